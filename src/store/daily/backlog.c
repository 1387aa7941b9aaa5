#include "store/daily/backlog.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/query/scan.h"
#include "store/schema.h"
#include "store/tally.h"

/* The chunks that have a sample from `number` on, in the order of their numbers. */
static sqlite3_stmt *query_chunks_from(struct store *store, int64_t device, int64_t number)
{
    return db_query(store,
                    "SELECT first_ms, number, last_ms FROM chunks"
                    " WHERE device = ?1 AND number > ?2 - ?3 AND number + samples > ?2 UNION ALL "
                    "SELECT first_ms, number, last_ms FROM recent"
                    " WHERE key >= ?4 AND key < ?5 AND number + samples > ?2 ORDER BY number",
                    DB_INT(device), DB_INT(number), DB_INT(BLOCK_ROWS_MAX),
                    DB_INT(recent_key(device, 0)), DB_INT(recent_key(device + 1, 0)));
}

/* Chunks come in the order of their numbers, so a day's first has the lowest. */
static void add_day(struct backlog *backlog, struct backlog_day day)
{
    size_t place = backlog->count;

    while (place > 0 && backlog->days[place - 1].day_ms > day.day_ms)
        place--;
    if (place > 0 && backlog->days[place - 1].day_ms == day.day_ms)
        return;
    backlog->days = grow_array(backlog->days, backlog->count, sizeof day);
    memmove(&backlog->days[place + 1], &backlog->days[place],
            (backlog->count++ - place) * sizeof day);
    backlog->days[place] = day;
}

void backlog_find(const struct daily_series *series, struct backlog *backlog)
{
    struct store *store = series->store;
    int64_t margin = series->kind->margin;

    *backlog =
        (struct backlog){day_cursor_load(series), catalog_next_number(store, series->device)};
    if (backlog->cursor == backlog->next_number)
        return;

    sqlite3_stmt *query = query_chunks_from(store, series->device, backlog->cursor);
    while (db_row(store, query)) {
        /* The bounds are for a damaged row. */
        int64_t first_ms =
            MIN(MAX(sqlite3_column_int64(query, CHUNK_FIRST_MS), TIMESTAMP_MIN), TIMESTAMP_MAX);
        int64_t last_ms = MIN(sqlite3_column_int64(query, CHUNK_LAST_MS), first_ms + BLOCK_SPAN);
        struct backlog_day day = {period_floor(first_ms - margin, DAY),
                                  MAX(sqlite3_column_int64(query, CHUNK_NUMBER), backlog->cursor)};

        for (; day.day_ms <= last_ms + margin; day.day_ms += DAY)
            add_day(backlog, day);
    }
}

void backlog_free(struct backlog *backlog)
{
    free(backlog->days);
}

int64_t backlog_earliest(struct store *store, int64_t device, int64_t number, int64_t from_ms,
                         int64_t to_ms)
{
    sqlite3_stmt *query = scan_chunks(store, SCAN_ALL, device, from_ms, to_ms);
    struct block block = {0};
    int64_t earliest_ms = NEVER;

    while (db_row(store, query) && sqlite3_column_int64(query, CHUNK_FIRST_MS) < earliest_ms) {
        int64_t older = MAX(number - sqlite3_column_int64(query, CHUNK_NUMBER), 0);

        if (older >= sqlite3_column_int64(query, CHUNK_SAMPLES) ||
            !scan_decode(store, query, device, &block))
            continue;

        size_t row = MAX((size_t)older, block_seek(&block, from_ms));
        if (row < block.rows && block.times[row] < to_ms)
            earliest_ms = MIN(earliest_ms, block.times[row]);
    }
    sqlite3_reset(query);
    block_free(&block);
    return earliest_ms;
}

void backlog_span(struct store *store, int64_t device, int64_t number, int64_t *first_ms,
                  int64_t *last_ms)
{
    sqlite3_stmt *query = query_chunks_from(store, device, number);
    int64_t from_ms = NEVER, to_ms = INT64_MIN;

    while (db_row(store, query)) {
        from_ms = MIN(from_ms, sqlite3_column_int64(query, CHUNK_FIRST_MS));
        to_ms = MAX(to_ms, sqlite3_column_int64(query, CHUNK_LAST_MS));
    }
    *first_ms = from_ms == NEVER ? NEVER : backlog_earliest(store, device, number, from_ms, NEVER);
    *last_ms = *first_ms == NEVER ? NEVER : to_ms;
}
