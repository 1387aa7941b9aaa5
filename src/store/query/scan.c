#include "store/query/scan.h"

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/checks.h"
#include "store/damage.h"
#include "store/schema.h"

enum {
    WINDOW_VALUES_MAX = 2 * BLOCK_VALUES
};

/* The subquery keeps a damaged row id from giving one device the samples of another. */
sqlite3_stmt *scan_chunks(struct store *store, enum scan_tables tables, int64_t device,
                          int64_t from_ms, int64_t to_ms)
{
    catalog_load_channels(store);
    return db_query(
        store,
        "SELECT first_ms, number, last_ms, samples,"
        " (SELECT data FROM chunks AS own WHERE own.id = chunks.id AND own.device = ?2)"
        " FROM chunks INDEXED BY chunks_by_time"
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

bool scan_decode(struct store *store, sqlite3_stmt *query, int64_t device, struct block *block)
{
    int64_t first_ms = sqlite3_column_int64(query, CHUNK_FIRST_MS);
    int64_t last_ms = sqlite3_column_int64(query, CHUNK_LAST_MS);

    if (chunk_decode(scan_bytes(query), &store->ids, block)) {
        if (block->times[0] == first_ms && block->times[block->rows - 1] == last_ms)
            return true;
        first_ms = block->times[0];
        last_ms = block->times[block->rows - 1];
    }
    damage_found(store, DAMAGE_SAMPLES, device, first_ms, last_ms);
    return false;
}

void scan_check_sealed(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms)
{
    if (!chunk_indexes_agree(store, device, from_ms, to_ms))
        damage_found(store, DAMAGE_SAMPLES, device, from_ms, to_ms - 1);
}

/* The table has no index to compare it with, but is small enough to be read whole. */
void scan_check_recent(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms)
{
    if (check_passes(store, "PRAGMA main.quick_check(recent)") &&
        !db_integer(store, 0, "SELECT 1 FROM recent WHERE " RECENT_IS_DAMAGED))
        return;

    int64_t sealed_ms = db_integer(
        store, from_ms, "SELECT last_ms FROM chunks WHERE device = ? ORDER BY number DESC LIMIT 1",
        DB_INT(device));
    damage_found(store, DAMAGE_SAMPLES, device,
                 sealed_ms < to_ms ? MAX(sealed_ms, from_ms) : from_ms, to_ms - 1);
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
        if (first_ms >= to_ms)
            break;
        if (!scan_decode(store, query, device, &chunk))
            continue;
        block_add_rows(window, &chunk, block_seek(&chunk, from_ms), block_seek(&chunk, to_ms));
        reach_ms = MAX(reach_ms, chunk.times[chunk.rows - 1]);
        if (window->rows * window->column_count > WINDOW_VALUES_MAX)
            to_ms = halve(window, from_ms);
    }
    sqlite3_reset(query);
    scan_check_sealed(store, device, from_ms, to_ms);
    block_free(&chunk);
    block_sort(window);
    block_truncate(window, block_seek(window, to_ms));
    return to_ms;
}
