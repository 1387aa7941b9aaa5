/* Reading stored chunks, within a transaction. A range includes its start, and not its end. */
#pragma once

#include "store/db.h"

/* A query gives a chunk as these columns, from either of the tables that hold them. */
#define CHUNK_COLUMNS "first_ms, number, last_ms, samples, data"

enum chunk_column {
    CHUNK_FIRST_MS,
    CHUNK_NUMBER,
    CHUNK_LAST_MS,
    CHUNK_SAMPLES,
    CHUNK_DATA,
};

enum scan_tables {
    SCAN_SEALED = 1,
    SCAN_RECENT = 2,
    SCAN_ALL = SCAN_SEALED | SCAN_RECENT,
};

/* A query for the chunks that reach into a range, in the order of their first times. */
sqlite3_stmt *scan_chunks(struct store *store, enum scan_tables tables, int64_t device,
                          int64_t from_ms, int64_t to_ms);

/* The bytes of a query's current chunk, for chunk.h. */
struct bytes scan_bytes(sqlite3_stmt *query);

/* Decodes the current chunk. False if it is damaged, which is reported as damage.h says. */
bool scan_decode(struct store *store, sqlite3_stmt *query, int64_t device, struct block *block);

/* These report damage that may have hidden some of a range's chunks from scan_chunks(). */
void scan_check_sealed(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms);
void scan_check_recent(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms);

/*
 * Fills `window` with the first samples of a range, in order of time, and returns the time up to
 * which it has all of them. It is about a block's worth, however many chunks overlap there.
 * It does scan_check_sealed() itself.
 */
int64_t scan_window(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms,
                    struct block *window);
