#include "store/daily/daily.h"

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/daily/backlog.h"
#include "store/schema.h"
#include "store/tally.h"

/* The recorder waits while a transaction is written, so each stays small. */
enum {
    BATCH_DAYS = 16,
    BATCH_BYTES = 128 * 1024,
};

static int64_t reach_from(const struct daily_series *series, int64_t day_ms)
{
    return day_ms - series->kind->margin;
}

static int64_t reach_to(const struct daily_series *series, int64_t day_ms)
{
    return day_ms + DAY + series->kind->margin;
}

struct making {
    const struct daily_kind *kind;
    void *state;
    struct day_row *row;
};

static bool add_sample(void *context, const struct sample *sample)
{
    struct making *making = context;

    if (making->row->samples++ == 0)
        making->row->first_ms = sample->time_ms;
    making->row->last_ms = sample->time_ms;
    making->kind->add(making->state, sample);
    return true;
}

/* Gives `state` the day's samples that follow those of the row, and puts its result there. */
static bool make_row(const struct daily_series *series, void *state, struct day_row *row,
                     struct error *error)
{
    int64_t from_ms = row->samples > 0 ? row->last_ms + 1 : reach_from(series, row->day_ms);
    bool ok =
        store_read_samples(series->store, series->name, from_ms, reach_to(series, row->day_ms),
                           add_sample, &(struct making){series->kind, state, row}, error);

    buffer_clear(&row->data);
    series->kind->finish(state, &row->data);
    return ok;
}

static void *resume(const struct daily_series *series, const struct day_row *row)
{
    struct daily_result result = day_row_result(row);

    return series->kind->resume && result.size > 0 ? series->kind->resume(&result) : NULL;
}

/* Where retention has deleted some of the row's samples, the rest must not make it worse. */
static bool remake_row(const struct daily_series *series, struct day_row *row, struct error *error)
{
    struct day_row fresh = {row->day_ms, series->kind->version};
    bool ok = make_row(series, series->kind->begin(row->day_ms), &fresh, error);
    bool has_fewer = fresh.samples < row->samples;
    bool lacks_some = has_fewer || (row->samples > 0 && fresh.first_ms > row->first_ms);
    void *state = ok && lacks_some ? resume(series, row) : NULL;

    if (state) {
        row->version = series->kind->version;
        ok = make_row(series, state, row, error);
    } else if (!has_fewer) {
        buffer_free(&row->data);
        *row = fresh;
        return ok;
    }
    buffer_free(&fresh.data);
    return ok;
}

/*
 * Gives the row of row->day_ms as it should be. Samples that arrive meanwhile may go into it, but
 * its number is from before them. So they count as new next time, and the day is made afresh.
 */
static bool refresh_row(const struct daily_series *series, struct day_row *row, bool *changed,
                        struct error *error)
{
    struct store *store = series->store;

    db_begin(store, DB_READ);

    bool is_current = day_row_load(series, row) && row->version == series->kind->version;
    int64_t number = catalog_next_number(store, series->device);
    int64_t new_ms =
        backlog_earliest(store, series->device, is_current ? row->number : 0,
                         reach_from(series, row->day_ms), reach_to(series, row->day_ms));
    *changed = new_ms != NEVER;
    if (!db_end(store, error))
        return false;
    if (!*changed)
        return true;

    void *state = is_current && new_ms > row->last_ms ? resume(series, row) : NULL;
    bool ok = state ? make_row(series, state, row, error) : remake_row(series, row, error);
    row->number = number;
    return ok;
}

static bool find_backlog(struct daily_series *series, struct backlog *backlog, struct error *error)
{
    db_begin(series->store, DB_READ);
    series->device = catalog_find_device(series->store, series->name);
    series->erasures = catalog_erasures(series->store, series->device);
    backlog_find(series, backlog);
    return db_end(series->store, error);
}

bool daily_read(struct store *store, const struct daily_kind *kind, const char *device,
                int64_t from_ms, int64_t to_ms,
                void (*visit)(void *context, const struct daily_result *result), void *context,
                struct error *error)
{
    struct daily_series series = {store, kind, device};
    struct backlog backlog;
    bool ok = find_backlog(&series, &backlog, error), changed;
    int64_t at_ms = period_floor(MAX(from_ms, TIMESTAMP_MIN), DAY);

    to_ms = MIN(to_ms, TIMESTAMP_MAX + 1);
    for (size_t next = 0; ok && at_ms < to_ms; at_ms += DAY) {
        while (next < backlog.count && backlog.days[next].day_ms < at_ms)
            next++;

        int64_t stop_ms = next < backlog.count ? MIN(backlog.days[next].day_ms, to_ms) : to_ms;
        at_ms = day_rows_visit(&series, at_ms, stop_ms, visit, context);
        if (!(ok = db_end(store, error)) || at_ms >= to_ms)
            break;

        struct day_row row = {at_ms};
        ok = refresh_row(&series, &row, &changed, error);

        struct daily_result result = day_row_result(&row);
        if (ok && result.size > 0)
            visit(context, &result);
        buffer_free(&row.data);
    }
    backlog_free(&backlog);
    return ok;
}

/* The rows that wait for one transaction. */
struct day_batch {
    struct day_row rows[BATCH_DAYS];
    size_t count, bytes;
};

static void clear_batch(struct day_batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        buffer_free(&batch->rows[i].data);
    batch->count = batch->bytes = 0;
}

/* The cursor stops at the first sample of a day that is not done. */
static bool save_batch(const struct daily_series *series, struct day_batch *batch,
                       struct backlog *backlog, struct error *error)
{
    int64_t cursor = backlog->next_number;

    for (size_t i = 0; i < backlog->count; i++)
        cursor = MIN(cursor, backlog->days[i].number);
    if (batch->count == 0 && cursor == backlog->cursor)
        return true;

    schema_begin_write(series->store);
    if (catalog_find_device(series->store, series->name) == series->device &&
        catalog_erasures(series->store, series->device) == series->erasures) {
        for (size_t i = 0; i < batch->count; i++)
            day_row_save(series, &batch->rows[i]);
        day_cursor_save(series, cursor);
    }
    backlog->cursor = cursor;
    clear_batch(batch);
    return db_end(series->store, error);
}

bool daily_update(struct store *store, const struct daily_kind *kind, const char *device,
                  int64_t skip_ms, bool *changed, struct error *error)
{
    struct daily_series series = {store, kind, device};
    struct day_batch batch = {0};
    struct backlog backlog;
    bool ok = find_backlog(&series, &backlog, error);

    for (size_t i = 0; ok && i < backlog.count; i++) {
        struct day_row row = {backlog.days[i].day_ms};
        bool is_new = false;

        if (skip_ms >= row.day_ms && skip_ms < row.day_ms + DAY)
            continue;
        ok = refresh_row(&series, &row, &is_new, error);
        backlog.days[i].number = backlog.next_number;
        if (!ok || !is_new) {
            buffer_free(&row.data);
            continue;
        }
        *changed = true;
        batch.rows[batch.count++] = row;
        batch.bytes += row.data.length;
        if (batch.count == BATCH_DAYS || batch.bytes >= BATCH_BYTES)
            ok = save_batch(&series, &batch, &backlog, error);
    }
    ok = ok && save_batch(&series, &batch, &backlog, error);
    clear_batch(&batch);
    backlog_free(&backlog);
    return ok;
}
