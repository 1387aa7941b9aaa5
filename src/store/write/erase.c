#include "store/write/erase.h"

#include <inttypes.h>
#include <time.h>

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/codec/derived.h"
#include "store/daily/tables.h"
#include "store/devices.h"
#include "store/imports.h"
#include "store/query/scan.h"
#include "store/schema.h"
#include "store/tally.h"
#include "store/write/append.h"

enum {
    STEPS_AT_ONCE = 32,
    PAUSE_NS = 10000000, /* between transactions, or the recorder would never get the lock */
};

struct eraser {
    struct store *store;
    struct erasure what;
    int64_t device;
    int64_t number, end_number; /* of the samples that have not been looked at */
    int64_t summaries_ms;       /* where the same begins for the summaries */
    struct erased erased;
};

static void note_times(struct erased *erased, int64_t first_ms, int64_t last_ms)
{
    erased->first_ms = MIN(erased->first_ms, first_ms);
    erased->last_ms = MAX(erased->last_ms, last_ms);
}

/* An import is stored in chunks of its own, so a chunk's first number tells whose it is. */
static sqlite3_stmt *query_next_chunk(const struct eraser *eraser)
{
    return db_query(
        eraser->store,
        "SELECT " CHUNK_COLUMNS " FROM chunks INDEXED BY chunks_by_number"
        " WHERE device = ?1 AND number >= ?2 AND number < ?3 AND last_ms >= ?4 AND first_ms < ?5"
        " AND (?6 = 0 OR (SELECT import = ?6 AND end_number > chunks.number"
        "  FROM import_spans AS span WHERE span.device = ?1 AND span.number <= chunks.number"
        "  ORDER BY span.number DESC LIMIT 1)) "
        "UNION ALL SELECT " CHUNK_COLUMNS " FROM recent"
        " WHERE ?6 = 0 AND key >= ?7 AND key < ?8 AND last_ms >= ?4 AND first_ms < ?5 "
        "ORDER BY number LIMIT 1",
        DB_INT(eraser->device), DB_INT(eraser->number), DB_INT(eraser->end_number),
        DB_INT(eraser->what.from_ms), DB_INT(eraser->what.to_ms), DB_INT(eraser->what.import),
        DB_INT(recent_key(eraser->device, eraser->number)),
        DB_INT(recent_key(eraser->device, eraser->end_number)));
}

/* The samples that stay keep their numbers, so no feed sends them again. */
static void cut_chunk(const struct eraser *eraser, int64_t number, const struct block *block,
                      size_t begin, size_t end)
{
    const size_t kept[][2] = {{0, begin}, {end, block->rows}};
    struct store *store = eraser->store;
    struct block part = {0};
    int64_t dated_ms =
        db_integer(store, 0, "SELECT dated_ms FROM chunks WHERE device = ? AND number = ?",
                   DB_INT(eraser->device), DB_INT(number));

    db_run(store, "DELETE FROM chunks WHERE device = ? AND number = ?", DB_INT(eraser->device),
           DB_INT(number));
    for (size_t i = 0; i < COUNT(kept); i++) {
        if (kept[i][0] == kept[i][1])
            continue;
        block_add_rows(&part, block, kept[i][0], kept[i][1]);
        put_sealed(store, eraser->device, number + (int64_t)kept[i][0], dated_ms, &part);
        block_free(&part);
    }

    block_add_rows(&part, block, begin, end);
    block_derive(&part);
    catalog_add_channels(store, &part);
    tallies_remove_block(store, eraser->device, &part);
    day_rows_forget(store, eraser->device, block->times[begin], block->times[end - 1]);
    block_free(&part);
}

/* False if no chunk is left. */
static bool erase_from_next_chunk(struct eraser *eraser)
{
    const struct erasure *what = &eraser->what;
    sqlite3_stmt *query = query_next_chunk(eraser);
    struct block block = {0};

    if (!db_row(eraser->store, query))
        return false;

    int64_t number = sqlite3_column_int64(query, CHUNK_NUMBER);
    int64_t first_ms = sqlite3_column_int64(query, CHUNK_FIRST_MS);
    int64_t last_ms = sqlite3_column_int64(query, CHUNK_LAST_MS);
    eraser->number = number + 1;
    if (what->dry_run && first_ms >= what->from_ms && last_ms < what->to_ms) {
        eraser->erased.samples += sqlite3_column_int64(query, CHUNK_SAMPLES);
        note_times(&eraser->erased, first_ms, last_ms);
        return true;
    }

    bool intact = scan_decode(eraser->store, query, eraser->device, &block);
    size_t begin = block_seek(&block, what->from_ms), end = block_seek(&block, what->to_ms);
    sqlite3_reset(query);
    if (intact && begin < end) {
        eraser->erased.samples += (int64_t)(end - begin);
        note_times(&eraser->erased, block.times[begin], block.times[end - 1]);
        if (!what->dry_run)
            cut_chunk(eraser, number, &block, begin, end);
    }
    block_free(&block);
    return intact;
}

/* A quarter hour cannot be cut, so it goes only if the range has all that retention took from it.
 */
static int64_t end_of_summaries(const struct eraser *eraser)
{
    int64_t pruned_ms = catalog_pruned_ms(eraser->store, eraser->device);

    if (pruned_ms == INT64_MIN || eraser->what.import != 0)
        return eraser->summaries_ms;
    return pruned_ms < eraser->what.to_ms
               ? period_ceiling(MAX(pruned_ms, TIMESTAMP_MIN) + 1, tally_periods[0])
               : period_floor(eraser->what.to_ms, tally_periods[0]);
}

/* Takes a day's worth of the summaries that have outlived their samples. False if none is left. */
static bool erase_next_summaries(struct eraser *eraser)
{
    struct store *store = eraser->store;
    int64_t period = tally_periods[0], end_ms = end_of_summaries(eraser);
    sqlite3_stmt *query =
        tallies_query(store, eraser->device, period, eraser->summaries_ms, end_ms);
    int64_t from_ms = NEVER, to_ms = 0;

    while (db_row(store, query)) {
        int64_t start_s = tallies_key(query).start_s;

        if (start_s < eraser->summaries_ms / SECOND || start_s >= end_ms / SECOND ||
            start_s * SECOND - DAY >= from_ms)
            break;
        from_ms = MIN(from_ms, start_s * SECOND);
        to_ms = start_s * SECOND + period;
        eraser->erased.quarter_hours++;
    }
    sqlite3_reset(query);
    if (from_ms == NEVER)
        return false;
    eraser->summaries_ms = to_ms;
    note_times(&eraser->erased, from_ms, MIN(to_ms, eraser->what.to_ms) - 1);
    if (!eraser->what.dry_run) {
        tallies_remove_range(store, eraser->device, from_ms, to_ms);
        day_rows_forget(store, eraser->device, from_ms, to_ms - 1);
    }
    return true;
}

/* The device's history must not seem to reach to a time of which nothing is left. */
static void correct_pruned_time(const struct eraser *eraser)
{
    db_run(eraser->store,
           "UPDATE devices SET pruned_ms = min(pruned_ms, (SELECT (max(start_s) + ?2) * 1000 - 1"
           " FROM tallies WHERE device = ?1 AND period_s = ?2 AND start_s * 1000 <= pruned_ms))"
           " WHERE id = ?1 AND pruned_ms NOT NULL",
           DB_INT(eraser->device), DB_INT(tally_periods[0] / SECOND));
}

static void finish(const struct eraser *eraser)
{
    if (eraser->what.import != 0)
        imports_forget(eraser->store, eraser->device, eraser->what.import);
    correct_pruned_time(eraser);
    devices_remove_if_empty(eraser->store, eraser->device);
}

static void begin(const struct eraser *eraser)
{
    if (eraser->what.dry_run)
        db_begin(eraser->store, DB_READ);
    else
        schema_begin_write(eraser->store);
    catalog_load_channels(eraser->store);
}

static bool start(struct eraser *eraser, struct error *error)
{
    struct store *store = eraser->store;
    int64_t import = eraser->what.import;

    begin(eraser);
    eraser->device = catalog_find_device(store, eraser->what.device);
    eraser->end_number = catalog_next_number(store, eraser->device);
    if (!eraser->what.dry_run)
        seal_device(store, eraser->device);
    if (import != 0) {
        imports_verify(store);
        if (!db_integer(store, 0, "SELECT 1 FROM import_spans WHERE device = ? AND import = ?",
                        DB_INT(eraser->device), DB_INT(import)))
            db_refuse(store, ERROR_NOT_FOUND, "%s has no import %" PRId64, eraser->what.device,
                      import);
    }
    return db_end(store, error);
}

static bool take_steps(struct eraser *eraser, bool *done, struct error *error)
{
    begin(eraser);
    for (int i = 0; i < STEPS_AT_ONCE && !*done; i++) {
        if (eraser->number < eraser->end_number && erase_from_next_chunk(eraser))
            continue;
        eraser->number = eraser->end_number;
        *done = !erase_next_summaries(eraser);
    }
    if (*done && !eraser->what.dry_run)
        finish(eraser);
    if (!eraser->what.dry_run)
        db_script(eraser->store, "PRAGMA incremental_vacuum(4000)");
    return db_end(eraser->store, error);
}

bool store_erase(struct store *store, const struct erasure *erasure, struct erased *erased,
                 struct error *error)
{
    struct eraser eraser = {store, *erasure, .erased = {0, 0, INT64_MAX, INT64_MIN}};
    struct erasure *what = &eraser.what;

    what->from_ms = what->import ? TIMESTAMP_MIN : MAX(what->from_ms, TIMESTAMP_MIN);
    what->to_ms = what->import ? TIMESTAMP_MAX + 1 : MIN(what->to_ms, TIMESTAMP_MAX + 1);
    eraser.summaries_ms = period_ceiling(what->from_ms, tally_periods[0]);
    *erased = eraser.erased;
    if (!start(&eraser, error))
        return false;
    for (bool done = eraser.device == 0; !done;) {
        if (!take_steps(&eraser, &done, error))
            return false;
        *erased = eraser.erased;
        if (!done && !what->dry_run)
            nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
    }
    return true;
}
