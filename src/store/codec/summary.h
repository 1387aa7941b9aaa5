/* The tallies of one device over one period, as they are stored. docs/storage.md has the format. */
#pragma once

#include "core/macros.h"
#include "store/codec/bytes.h"

/* The known values of one channel over some time. Start from {0}. */
struct tally {
    int64_t count, sum;
    int32_t min, max;
};

/* Takes in the values that are known. */
void tally_add_values(struct tally *tally, const int32_t *values, size_t count);

static inline void tally_merge(struct tally *tally, const struct tally *more)
{
    if (more->count == 0)
        return;
    tally->min = tally->count ? MIN(tally->min, more->min) : more->min;
    tally->max = tally->count ? MAX(tally->max, more->max) : more->max;
    tally->sum = (int64_t)((uint64_t)tally->sum + (uint64_t)more->sum);
    tally->count += more->count;
}

/* Start from {0}. */
struct summary {
    struct tally *tallies; /* by channel id */
    size_t count;
    bool incomplete; /* damage has kept some of the period's samples out of it */
};

/* Leaves the summary empty and ready for use. */
void summary_free(struct summary *summary);

/* A channel's tally, which is added if need be. The pointer lasts until the next call. */
struct tally *summary_tally(struct summary *summary, size_t id);

void summary_merge(struct summary *summary, const struct summary *more);

/* Where a summary belongs. Its checksum covers this, so that it cannot pass for another. */
struct summary_key {
    int64_t device, period_s, start_s;
};

/* Replaces the content of `out`. */
void summary_encode(struct buffer *out, const struct summary *summary, struct summary_key key);

/* These replace the content of the summary. False if the data is damaged. */
bool summary_decode(const void *blob, size_t size, struct summary_key key, unsigned last_id,
                    struct summary *summary);
bool summary_parse(const char *json, unsigned last_id, struct summary *summary);
