#include "store/query/cursor.h"

#include <stdlib.h>

#include "core/memory.h"
#include "store/catalog.h"
#include "store/query/scan.h"

struct cursor {
    struct store *store;
    char *device;
    int64_t from_ms, to_ms; /* what is left after the window */
    struct block window;
    size_t row;
    bool started, failed;
    struct error error;
};

struct cursor *cursor_open(struct store *store, const char *device, int64_t from_ms, int64_t to_ms)
{
    struct cursor *cursor = xcalloc(1, sizeof *cursor);

    *cursor = (struct cursor){store, xstrdup(device), from_ms, to_ms};
    return cursor;
}

bool cursor_close(struct cursor *cursor, struct error *error)
{
    bool ok = !cursor->failed;

    if (!ok)
        *error = cursor->error;
    block_free(&cursor->window);
    free(cursor->device);
    free(cursor);
    return ok;
}

bool cursor_next(struct cursor *cursor, struct sample *sample)
{
    struct store *store = cursor->store;

    while (cursor->row == cursor->window.rows && !cursor->failed) {
        /* Even an empty range is checked, since damage may be why it is empty. */
        if (cursor->started && cursor->from_ms >= cursor->to_ms)
            return false;
        db_begin(store, DB_READ);

        int64_t device = catalog_find_device(store, cursor->device);
        if (!cursor->started && !store->borrowed) /* that connection has no checksum() */
            scan_check_recent(store, device, cursor->from_ms, cursor->to_ms);
        cursor->started = true;
        cursor->from_ms =
            scan_window(store, device, cursor->from_ms, cursor->to_ms, &cursor->window);
        cursor->row = 0;
        cursor->failed = !db_end(store, &cursor->error);
    }
    if (!cursor->failed)
        block_get_sample(&cursor->window, cursor->row++, sample);
    return !cursor->failed;
}

bool store_read_samples(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                        bool (*visit)(void *context, const struct sample *sample), void *context,
                        struct error *error)
{
    struct cursor *cursor = cursor_open(store, device, from_ms, to_ms);
    struct sample sample;

    while (cursor_next(cursor, &sample) && visit(context, &sample))
        continue;
    return cursor_close(cursor, error);
}

bool store_read_shape(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                      struct sample_shape *shape, struct error *error)
{
    struct outline *outline = xcalloc(1, sizeof *outline);
    struct block block = {0};

    db_begin(store, DB_READ);

    int64_t id = catalog_find_device(store, device);
    scan_check_sealed(store, id, from_ms, to_ms);
    scan_check_recent(store, id, from_ms, to_ms);

    sqlite3_stmt *query = scan_chunks(store, SCAN_ALL, id, from_ms, to_ms);
    while (db_row(store, query)) {
        bool whole = sqlite3_column_int64(query, CHUNK_FIRST_MS) >= from_ms &&
                     sqlite3_column_int64(query, CHUNK_LAST_MS) < to_ms;

        if (whole && chunk_outline(scan_bytes(query), &store->ids, outline))
            continue;
        if (scan_decode(store, query, id, &block))
            block_outline(&block, block_seek(&block, from_ms), block_seek(&block, to_ms), outline);
    }

    shape->count = outline->rows;
    sample_clear(&shape->some);
    sample_clear(&shape->all);
    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        if (outline->some[field] > 0)
            sample_put_field(&shape->some, field, 0);
        if (outline->some[field] > 0 && outline->all[field] == outline->blocks)
            sample_put_field(&shape->all, field, 0);
    }
    block_free(&block);
    free(outline);
    return db_end(store, error);
}

bool store_read_devices(struct store *store, bool (*visit)(void *context, const char *device),
                        void *context, struct error *error)
{
    struct error unfit;

    catalog_check(store);

    sqlite3_stmt *query = db_query(store, "SELECT name FROM devices ORDER BY name");
    while (db_row(store, query))
        if (device_name_check(db_text(query, 0), &unfit) && !visit(context, db_text(query, 0)))
            break;
    return db_end(store, error);
}
