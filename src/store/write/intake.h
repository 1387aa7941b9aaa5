/*
 * Gathers the samples of an import into a block for each device, in bounded memory. A full block is
 * delivered on another thread while the next is being read, so a failure shows one block later.
 */
#pragma once

#include <pthread.h>

#include "core/error.h"
#include "store/codec/block.h"

struct intake_queue {
    char *device;
    struct block block;
    size_t run; /* the rows at the block's end that share a time */
};

/* Start with the first two, and zeros. */
struct intake {
    /* The block has rows, in the order of the input. It may be changed. */
    bool (*deliver)(void *context, const char *device, struct block *block, struct error *error);
    void *context;

    struct intake_queue *queues; /* in the order of their devices' names */
    size_t queue_count;
    size_t values; /* the memory that they take */

    struct intake_queue leaving; /* the thread's own, as are `failed` and `error`, while it runs */
    pthread_t thread;
    bool running, failed;
    struct error error;
};

bool intake_add(struct intake *intake, const char *device, const struct sample *sample,
                struct error *error);

/* Delivers the rest, and frees all. */
bool intake_finish(struct intake *intake, struct error *error);
