/*
 * The count, minimum, sum and maximum of each channel over fixed periods. They are added to as
 * chunks are sealed, answer long queries, and outlive the samples. All runs within a transaction.
 */
#pragma once

#include "store/codec/summary.h"
#include "store/db.h"

enum {
    PERIOD_COUNT = 3
};

/* In milliseconds, shortest first. Each divides the next, and they start at the epoch. */
extern const int64_t tally_periods[PERIOD_COUNT];

/* The nearest multiple of `period` at or before a time, and at or after it. */
int64_t period_floor(int64_t time_ms, int64_t period);
int64_t period_ceiling(int64_t time_ms, int64_t period);

/* A query gives a summary as these columns. */
#define TALLY_COLUMNS "device, period_s, start_s, data"

enum tally_column {
    TALLY_DEVICE,
    TALLY_PERIOD_S,
    TALLY_START_S,
    TALLY_DATA,
    TALLY_COLUMN_COUNT
};

/* A query for a period's summaries that start within a range of whole periods, in order. */
sqlite3_stmt *tallies_query(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                            int64_t to_ms);

/* These read a query's current row. The channels must be loaded. False if it is damaged. */
struct summary_key tallies_key(sqlite3_stmt *query);
bool tallies_decode(struct store *store, sqlite3_stmt *query, struct summary *summary);

/* Stores a summary in place of the one with its key. */
void tallies_put(struct store *store, struct summary_key key, const struct summary *summary);

/* Adds a block that is in `chunks` already. Its times are in order, and its fields have ids. */
void tallies_add_block(struct store *store, int64_t device, const struct block *block);

/* Takes out a block that has left `chunks`. Its times are in order, and its fields have ids. */
void tallies_remove_block(struct store *store, int64_t device, const struct block *block);

/* Takes out a range of whole shortest periods, of which only the last may still have chunks. */
void tallies_remove_range(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms);

/* Adds all summaries of one device to those of another. */
void tallies_copy(struct store *store, int64_t from, int64_t to);

/* Marks the summaries of some times, both included, as lacking samples that cannot be read. */
void tallies_note_loss(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms);

/*
 * Works a summary out anew: from the chunks at level 0, and else from the level below. If those no
 * longer have everything, it is marked as incomplete.
 */
void tallies_rebuild(struct store *store, int64_t device, size_t level, int64_t start_ms);

/* Rebuilds the damaged summaries of the days that some times, both included, fall in. */
void tallies_mend(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms);
