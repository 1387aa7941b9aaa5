/* A range of time as buckets, each with the minimum, mean and maximum of every channel. */
#pragma once

#include "core/channel.h"
#include "store/codec/summary.h"
#include "store/store.h"

enum {
    HISTORY_POINTS_MAX = 100000,
    HISTORY_VALUES_MAX = 1 << 20, /* points times channels */
};

struct history_request {
    const char *device;
    int64_t from_ms, to_ms;
    size_t points; /* the most buckets */
    /* If the range has at most this many samples, each gets a bucket of its own. */
    size_t samples_max;
    bool (*wanted)(const void *context, struct channel channel); /* NULL for all */
    const void *context;
};

struct history {
    int64_t bucket_ms; /* 0 if each is one sample */
    size_t count;
    int64_t *times;                     /* where each bucket starts */
    struct tally *buckets[CHANNEL_MAX]; /* use history_buckets() */
};

/*
 * Buckets may be widened to whole periods of the summaries, and the first may then start before
 * the range. Only samples within the range count, unless summaries are all that is left of them.
 */
struct history *store_read_history(struct store *store, const struct history_request *request,
                                   struct error *error);
void history_free(struct history *history);

/* The samples that are not yet on disk, oldest first; none unless the recorder shares them. */
bool store_read_waiting(struct store *store, const char *device,
                        void (*visit)(void *context, const struct sample *sample), void *context,
                        struct error *error);

/* Sets the error for an answer that would be past HISTORY_VALUES_MAX. Always false. */
bool history_refuse_size(struct error *error);

/* NULL if the range has nothing of the channel. */
const struct tally *history_buckets(const struct history *history, struct channel channel);
