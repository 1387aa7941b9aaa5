#include "store/upgrade.h"

#include "store/catalog.h"
#include "store/checks.h"
#include "store/events.h"
#include "store/schema.h"
#include "store/tally.h"

enum {
    ROWS_AT_ONCE = 500,
    SMALL_FILE_BYTES = 2 << 20,
};

/* A stage works down from the row below `row`, and returns where it has stopped, or 0 if done. */
typedef int64_t stage(struct store *store, int64_t row);

static int64_t index_chunks(struct store *store, int64_t row UNUSED)
{
    db_script(
        store,
        "CREATE INDEX IF NOT EXISTS chunks_by_time_copy ON chunks (device, first_ms, last_ms)");
    return 0;
}

static int64_t index_events(struct store *store, int64_t row UNUSED)
{
    db_script(store, "CREATE INDEX IF NOT EXISTS events_by_id_copy ON events (id)");
    return 0;
}

static int64_t index_tallies(struct store *store, int64_t row UNUSED)
{
    db_script(
        store,
        "CREATE INDEX IF NOT EXISTS tallies_by_time_copy ON tallies (device, period_s, start_s)");
    return 0;
}

static int64_t check_recent(struct store *store, int64_t row UNUSED)
{
    db_run(store, "UPDATE recent SET checksum = " RECENT_CHECKSUM " WHERE checksum IS NULL");
    return 0;
}

static int64_t check_events(struct store *store, int64_t row)
{
    int64_t lowest = db_integer(
        store, 0,
        "SELECT min(id) FROM (SELECT id FROM events WHERE id < ? ORDER BY id DESC LIMIT ?)",
        DB_INT(row), DB_INT(ROWS_AT_ONCE));

    events_add_checksums(store, lowest, row - 1);
    return lowest;
}

/* A row is deleted first, because one that only shrank would leave its page nearly empty. */
static int64_t pack_tallies(struct store *store, int64_t row)
{
    struct summary summary = {0};

    catalog_load_channels(store);
    for (int i = 0; i < ROWS_AT_ONCE && row > 0; i++) {
        sqlite3_stmt *query = db_query(store,
                                       "SELECT " TALLY_COLUMNS ", rowid, typeof(data) = 'text'"
                                       " FROM tallies WHERE rowid < ? ORDER BY rowid DESC LIMIT 1",
                                       DB_INT(row));

        row = db_row(store, query) ? sqlite3_column_int64(query, TALLY_COLUMN_COUNT) : 0;
        if (row == 0 || !sqlite3_column_int(query, TALLY_COLUMN_COUNT + 1) ||
            !tallies_decode(store, query, &summary))
            continue;

        struct summary_key key = tallies_key(query);
        sqlite3_reset(query);
        db_run(store, "DELETE FROM tallies WHERE rowid = ?", DB_INT(row));
        tallies_put(store, key, &summary);
    }
    summary_free(&summary);
    return row;
}

/* The table `upgrade` holds an index into this list, so its order is part of the format. */
static stage *const stages[] = {check_recent, index_chunks,  index_events,
                                check_events, index_tallies, pack_tallies};

/* False once nothing is left to do. */
static bool take_step(struct store *store)
{
    uint64_t next = (uint64_t)db_integer(store, COUNT(stages), "SELECT stage FROM upgrade");

    if (next >= COUNT(stages))
        return false;

    int64_t row = stages[next](store, db_integer(store, INT64_MAX, "SELECT row FROM upgrade"));
    db_run(store, "UPDATE upgrade SET stage = stage + (?1 = 0), row = nullif(?1, 0)", DB_INT(row));
    db_run(store, "DELETE FROM upgrade WHERE stage = ?", DB_INT(COUNT(stages)));
    return true;
}

enum upgrade_state upgrade_step(struct store *store)
{
    struct error ignored;

    schema_begin_write(store);

    bool worked = take_step(store);
    if (!db_end(store, &ignored))
        return UPGRADE_FAILED;
    return worked ? UPGRADE_UNFINISHED : UPGRADE_DONE;
}

void upgrade_if_small(struct store *store)
{
    struct error ignored;

    schema_begin_write(store);
    if (db_integer(store, 0,
                   "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size") <=
        SMALL_FILE_BYTES)
        while (take_step(store))
            continue;
    db_end(store, &ignored);
}
