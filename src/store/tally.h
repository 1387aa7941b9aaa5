/*
 * The count, minimum, sum and maximum of each channel over fixed periods. They are added to as
 * chunks are sealed, answer long queries, and outlive the samples.
 */
#pragma once

#include "store/db.h"
#include "store/query/history.h"

enum {
    PERIOD_COUNT = 3
};

/* In milliseconds, shortest first. Each divides the next, and they start at the epoch. */
extern const int64_t tally_periods[PERIOD_COUNT];

/* The nearest multiple of `period` at or before a time, and at or after it. */
int64_t period_floor(int64_t time_ms, int64_t period);
int64_t period_ceiling(int64_t time_ms, int64_t period);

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

/* Adds a block to the stored tallies. Its times are in order, and its fields have ids. */
void tallies_add_block(struct store *store, int64_t device, const struct block *block);

/* A query for a period's tallies that start within a range; it gives start_ms, then the text. */
sqlite3_stmt *tallies_query(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                            int64_t to_ms);

/* Reads the next channel's tally from such a text. False at its end; bad text fails the store. */
bool tally_take(struct store *store, const char **text, unsigned *field, struct tally *tally);
