#include "store/query/scan.h"

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/schema.h"

enum {
    WINDOW_VALUES_MAX = 2 * BLOCK_VALUES
};

sqlite3_stmt *scan_chunks(struct store *store, enum scan_tables tables, int64_t device,
                          int64_t from_ms, int64_t to_ms)
{
    catalog_load_channels(store);
    return db_query(
        store,
        "SELECT " CHUNK_COLUMNS " FROM chunks"
        " WHERE ?1 AND device = ?2 AND first_ms > ?3 AND first_ms < ?5 AND last_ms >= ?4 "
        "UNION ALL SELECT " CHUNK_COLUMNS " FROM recent"
        " WHERE ?6 AND key >= ?7 AND key < ?8 AND first_ms < ?5 AND last_ms >= ?4 "
        "ORDER BY first_ms, number",
        DB_INT(tables & SCAN_SEALED), DB_INT(device),
        DB_INT(MAX(from_ms, TIMESTAMP_MIN) - BLOCK_SPAN), DB_INT(from_ms), DB_INT(to_ms),
        DB_INT(tables & SCAN_RECENT), DB_INT(recent_key(device, 0)),
        DB_INT(recent_key(device + 1, 0)));
}

struct bytes scan_bytes(sqlite3_stmt *query)
{
    const void *blob = sqlite3_column_blob(query, CHUNK_DATA);

    return checked_bytes(blob, (size_t)sqlite3_column_bytes(query, CHUNK_DATA));
}

bool scan_decode(struct store *store, sqlite3_stmt *query, struct block *block)
{
    if (chunk_decode(scan_bytes(query), &store->ids, block))
        return true;
    db_fail(store, SQLITE_CORRUPT, "the samples from %s to %s cannot be read",
            timestamp_text(sqlite3_column_int64(query, CHUNK_FIRST_MS)).text,
            timestamp_text(sqlite3_column_int64(query, CHUNK_LAST_MS)).text);
    return false;
}

/* Leaves the later half of a window for the next one, and returns where that begins. */
static int64_t halve(struct block *window, int64_t from_ms)
{
    block_sort(window);

    int64_t end_ms = MAX(window->times[window->rows / 2], from_ms + 1);
    block_truncate(window, block_seek(window, end_ms));
    return end_ms;
}

int64_t scan_window(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms,
                    struct block *window)
{
    sqlite3_stmt *query = scan_chunks(store, SCAN_ALL, device, from_ms, to_ms);
    int64_t reach_ms = from_ms; /* the latest time of the chunks so far */
    struct block chunk = {0};

    block_free(window);
    while (db_row(store, query)) {
        int64_t first_ms = sqlite3_column_int64(query, CHUNK_FIRST_MS);
        bool full = block_filled_by(window->rows, window->column_count);

        if (full && first_ms >= reach_ms && first_ms > from_ms)
            to_ms = MIN(to_ms, first_ms);
        if (first_ms >= to_ms || !scan_decode(store, query, &chunk))
            break;
        block_add_rows(window, &chunk, block_seek(&chunk, from_ms), block_seek(&chunk, to_ms));
        reach_ms = MAX(reach_ms, chunk.times[chunk.rows - 1]);
        if (window->rows * window->column_count > WINDOW_VALUES_MAX)
            to_ms = halve(window, from_ms);
    }
    sqlite3_reset(query);
    block_free(&chunk);
    block_sort(window);
    block_truncate(window, block_seek(window, to_ms));
    return to_ms;
}
