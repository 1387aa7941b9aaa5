#include "store/rescue/verify.h"

#include <stdlib.h>

#include "core/memory.h"
#include "store/catalog.h"
#include "store/checks.h"
#include "store/daily/tables.h"
#include "store/damage.h"
#include "store/imports.h"
#include "store/open.h"
#include "store/query/scan.h"
#include "store/tally.h"

static uint64_t verify_chunks(struct store *store, int64_t device)
{
    sqlite3_stmt *query =
        db_query(store,
                 "SELECT " CHUNK_COLUMNS " FROM chunks WHERE device = ?1 UNION ALL "
                 "SELECT " CHUNK_COLUMNS " FROM recent WHERE device = ?1",
                 DB_INT(device));
    struct block block = {0};
    uint64_t samples = 0;

    while (db_row(store, query) && scan_decode(store, query, device, &block)) {
        if ((int64_t)block.rows != sqlite3_column_int64(query, CHUNK_SAMPLES))
            damage_found(store, DAMAGE_SAMPLES, device, block.times[0],
                         block.times[block.rows - 1]);
        samples += block.rows;
    }
    scan_check_recent(store, device, INT64_MIN, INT64_MAX);
    block_free(&block);
    return samples;
}

static uint64_t verify_summaries(struct store *store)
{
    sqlite3_stmt *query = db_query(store, "SELECT " TALLY_COLUMNS " FROM tallies");
    struct summary summary = {0};
    uint64_t count = 0;

    for (; db_row(store, query); count++)
        if (!tallies_decode(store, query, &summary))
            db_fail(store, SQLITE_CORRUPT, "a summary cannot be read");
    summary_free(&summary);
    return count;
}

static bool count_event(void *context, const struct event *event UNUSED)
{
    ++*(uint64_t *)context;
    return true;
}

bool store_verify(struct store *store, struct store_contents *contents, struct error *error)
{
    *contents = (struct store_contents){0};
    db_begin(store, DB_READ);
    store_check_pages(store, "PRAGMA main.integrity_check(1)");
    catalog_load_channels(store);

    sqlite3_stmt *devices = db_query(store, "SELECT id FROM devices");
    for (; db_row(store, devices); contents->devices++)
        contents->samples += verify_chunks(store, sqlite3_column_int64(devices, 0));
    contents->summaries = verify_summaries(store);
    day_rows_verify(store);
    imports_verify(store);
    return db_end(store, error) && store_read_events(store, &(struct event_filter){0}, count_event,
                                                     &contents->events, error);
}

/* The copy has the same pages, so its damage is the original's and is reported under that name. */
bool store_backup(struct store *store, const char *path, struct error *error)
{
    struct store *copy =
        store_copy(store, path, error) ? store_open(path, STORE_READ, error) : NULL;
    struct store_contents contents;

    if (!copy)
        return false;
    free(copy->path);
    copy->path = xstrdup(store->path);
    store_give_up_when(copy, store->unwanted, store->context);

    bool ok = store_verify(copy, &contents, error);
    store_close(copy);
    return ok;
}
