/* Gathers the samples of an import into a block for each device, in bounded memory. */
#pragma once

#include "core/error.h"
#include "store/block.h"

/* Start with the first two, and zeros. */
struct intake {
    /* The block has rows, in the order of the input. It may be changed. */
    bool (*deliver)(void *context, const char *device, struct block *block, struct error *error);
    void *context;

    struct intake_queue *queues;
    size_t queue_count;
    size_t values; /* in all their blocks */
};

bool intake_add(struct intake *intake, const char *device, const struct sample *sample,
                struct error *error);

/* Delivers the rest, and frees all. */
bool intake_finish(struct intake *intake, struct error *error);
