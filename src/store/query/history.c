#include "store/query/history.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/checks.h"
#include "store/codec/derived.h"
#include "store/damage.h"
#include "store/query/scan.h"
#include "store/schema.h"
#include "store/tally.h"

enum {
    RAW = -1 /* the level below those of tally_periods */
};

struct gathering {
    struct store *store;
    int64_t device, pruned_ms;
    struct history *history;
    bool wanted[CHANNEL_MAX];
    size_t values;
    bool *lacks_temp_extremes; /* for each bucket */
    struct block waiting;      /* the device's samples that are not yet on disk */
};

static void begin_reading(struct store *store, const char *device, struct block *waiting)
{
    db_begin(store, DB_READ);
    if (store->read_waiting)
        store->read_waiting(store, device, waiting);
}

static bool is_wanted(const struct gathering *state, unsigned field)
{
    return field_is_channel(field) && state->wanted[field];
}

/* NULL if the field is not wanted, or is one too many. */
static struct tally *buckets_of(struct gathering *state, unsigned field)
{
    struct history *history = state->history;

    if (!is_wanted(state, field))
        return NULL;
    if (!history->buckets[field]) {
        state->values += history->count;
        if (state->values > HISTORY_VALUES_MAX) {
            db_fail(state->store, SQLITE_TOOBIG, "too many values");
            return NULL;
        }
        history->buckets[field] = xcalloc(history->count, sizeof(struct tally));
    }
    return history->buckets[field];
}

static size_t bucket_at(const struct history *history, int64_t time_ms)
{
    return (size_t)((time_ms - history->times[0]) / history->bucket_ms);
}

static void add_rows(struct gathering *state, const struct block *block, size_t begin, size_t end,
                     size_t bucket)
{
    for (size_t i = 0; i < block->column_count; i++) {
        struct tally *buckets = buckets_of(state, block->columns[i].field);

        if (buckets)
            tally_add_values(&buckets[bucket], block->columns[i].values + begin, end - begin);
    }
}

static void add_block(struct gathering *state, struct block *block, int64_t from_ms, int64_t to_ms)
{
    const struct history *history = state->history;

    block_derive(block);
    for (size_t row = block_seek(block, from_ms); row < block->rows && block->times[row] < to_ms;) {
        size_t bucket = bucket_at(history, block->times[row]);
        size_t end = block_seek(block, MIN(history->times[bucket] + history->bucket_ms, to_ms));

        add_rows(state, block, row, end, bucket);
        row = end;
    }
}

static void add_chunks(struct gathering *state, enum scan_tables tables, int64_t from_ms,
                       int64_t to_ms)
{
    sqlite3_stmt *query = scan_chunks(state->store, tables, state->device, from_ms, to_ms);
    struct block block = {0};

    while (db_row(state->store, query))
        if (scan_decode(state->store, query, state->device, &block))
            add_block(state, &block, from_ms, to_ms);
    block_free(&block);
}

static bool is_temp_extreme(unsigned field)
{
    return field == field_of_reading(READING_LOWEST_TEMP_C) ||
           field == field_of_reading(READING_HIGHEST_TEMP_C);
}

static void add_summary(struct gathering *state, const struct summary *summary, int64_t start_ms)
{
    size_t bucket = bucket_at(state->history, start_ms);
    bool has_temps = false, has_extremes = false;

    for (size_t id = 1; id < summary->count; id++) {
        if (summary->tallies[id].count == 0)
            continue;

        unsigned field = state->store->ids.field_of_id[id];
        struct tally *buckets = buckets_of(state, field);
        if (buckets)
            tally_merge(&buckets[bucket], &summary->tallies[id]);
        has_temps |= field_is_battery_temp(field);
        has_extremes |= is_temp_extreme(field);
    }
    state->lacks_temp_extremes[bucket] |= has_temps && !has_extremes;
}

/* Format 1 did not tally them, and those of a part of a bucket must not pass for the whole's. */
static void drop_partial_temp_extremes(struct gathering *state)
{
    const struct history *history = state->history;

    for (unsigned field = 0; field < CHANNEL_MAX; field++) {
        if (!is_temp_extreme(field) || !history->buckets[field])
            continue;
        for (size_t i = 0; i < history->count; i++)
            if (state->lacks_temp_extremes[i])
                history->buckets[field][i] = (struct tally){0};
    }
}

/* Adds a level's summaries up to the first that will not do, and returns where that starts. */
static int64_t add_intact_tallies(struct gathering *state, int level, int64_t from_ms,
                                  int64_t to_ms)
{
    int64_t period = tally_periods[level];
    sqlite3_stmt *query = tallies_query(state->store, state->device, period, from_ms, to_ms);
    struct summary summary = {0};

    while (db_row(state->store, query)) {
        int64_t start_s = tallies_key(query).start_s;

        if (start_s < from_ms / SECOND || start_s >= to_ms / SECOND || start_s * SECOND % period)
            continue; /* only a damaged index gives these */

        int64_t start_ms = start_s * SECOND;
        if (!tallies_decode(state->store, query, &summary) || (summary.incomplete && level > 0)) {
            to_ms = start_ms;
            break;
        }
        if (summary.incomplete)
            damage_found(state->store, DAMAGE_SUMMARIES, state->device, start_ms,
                         start_ms + period - 1);
        add_summary(state, &summary, start_ms);
    }
    sqlite3_reset(query);
    summary_free(&summary);
    return to_ms;
}

static void add_sealed(struct gathering *state, int level, int64_t from_ms, int64_t to_ms);

/* The level below stands in for damaged summaries, unless it is the samples and they are gone. */
static void add_from_below(struct gathering *state, int level, int64_t from_ms, int64_t to_ms)
{
    if (level == 0 && from_ms <= state->pruned_ms)
        damage_found(state->store, DAMAGE_SUMMARIES, state->device, from_ms,
                     MIN(to_ms - 1, state->pruned_ms));
    add_sealed(state, level - 1, from_ms, to_ms);
}

static void add_tallies(struct gathering *state, int level, int64_t from_ms, int64_t to_ms)
{
    int64_t period = tally_periods[level];

    if (from_ms < to_ms &&
        !tally_indexes_agree(state->store, state->device, period, from_ms, to_ms))
        add_from_below(state, level, from_ms, to_ms);
    else
        for (; (from_ms = add_intact_tallies(state, level, from_ms, to_ms)) < to_ms;
             from_ms += period)
            add_from_below(state, level, from_ms, from_ms + period);
}

/* Takes whole periods from a level's tallies, and the ends of the range from the levels below. */
static void add_sealed(struct gathering *state, int level, int64_t from_ms, int64_t to_ms)
{
    if (from_ms >= to_ms)
        return;
    if (level == RAW) {
        add_chunks(state, SCAN_SEALED, from_ms, to_ms);
        scan_check_sealed(state->store, state->device, from_ms, to_ms);
        return;
    }

    int64_t period = tally_periods[level];
    int64_t begin_ms = MIN(period_ceiling(from_ms, period), to_ms);
    int64_t end_ms = MAX(period_floor(to_ms, period), begin_ms);
    add_sealed(state, level - 1, from_ms, begin_ms);
    add_tallies(state, level, begin_ms, end_ms);
    add_sealed(state, level - 1, end_ms, to_ms);
}

/* Lays out buckets on the longest period that widens them by half at most; returns its level. */
static int lay_out(struct history *history, int64_t from_ms, int64_t to_ms, int64_t points,
                   int least_level)
{
    int64_t narrowest = (to_ms - from_ms + points - 1) / points, start_ms;
    int level = PERIOD_COUNT;

    do {
        int64_t period = --level == RAW ? 1 : tally_periods[level];

        start_ms = period_floor(from_ms, period);
        history->bucket_ms = period_ceiling((to_ms - start_ms + points - 1) / points, period);
    } while (level > least_level && history->bucket_ms > narrowest + narrowest / 2);

    history->count = (size_t)((to_ms - start_ms + history->bucket_ms - 1) / history->bucket_ms);
    history->times = xcalloc(history->count, sizeof *history->times);
    for (size_t i = 0; i < history->count; i++)
        history->times[i] = start_ms + (int64_t)i * history->bucket_ms;
    return level;
}

/* Adds the wanted channels of the rows in a range. */
static void take_wanted(const struct gathering *state, struct block *all, struct block *from,
                        int64_t from_ms, int64_t to_ms)
{
    size_t begin = block_seek(from, from_ms), rows = block_seek(from, to_ms) - begin;

    if (rows == 0)
        return;

    size_t first = block_grow(all, rows);
    block_derive(from);
    memcpy(all->times + first, from->times + begin, rows * sizeof *all->times);
    for (const struct column *at = from->columns; at < from->columns + from->column_count; at++)
        if (is_wanted(state, at->field))
            memcpy(block_column(all, at->field) + first, at->values + begin,
                   rows * sizeof *at->values);
}

/* Gives each sample a bucket. False if there are too many for that. */
static bool read_singly(struct gathering *state, int64_t from_ms, int64_t to_ms, size_t most)
{
    struct history *history = state->history;
    struct block all = {0}, window = {0};
    bool fits = true;

    while (fits && from_ms < to_ms) {
        int64_t end_ms = scan_window(state->store, state->device, from_ms, to_ms, &window);

        take_wanted(state, &all, &window, from_ms, end_ms);
        take_wanted(state, &all, &state->waiting, from_ms, end_ms);
        fits = all.rows <= most && all.rows * all.column_count <= HISTORY_VALUES_MAX;
        from_ms = end_ms;
    }
    if (fits) {
        block_sort(&all);
        history->count = all.rows;
        history->times = xcalloc(all.rows, sizeof *history->times);
        for (size_t row = 0; row < all.rows; row++) {
            history->times[row] = all.times[row];
            add_rows(state, &all, row, row + 1, row);
        }
    }
    block_free(&all);
    block_free(&window);
    return fits;
}

static void read_history(struct gathering *state, const struct history_request *request)
{
    int64_t from_ms = MIN(MAX(request->from_ms, TIMESTAMP_MIN), TIMESTAMP_MAX);
    int64_t to_ms = MAX(MIN(request->to_ms, TIMESTAMP_MAX + 1), from_ms + 1);
    int64_t shortest = tally_periods[0];
    bool pruned = from_ms <= state->pruned_ms;

    scan_check_recent(state->store, state->device, from_ms, to_ms);
    if (request->from_ms >= request->to_ms)
        return;
    if (pruned) {
        from_ms = period_floor(from_ms, shortest);
        if (period_floor(to_ms, shortest) <= state->pruned_ms)
            to_ms = period_ceiling(to_ms, shortest);
    } else if (request->samples_max && read_singly(state, from_ms, to_ms, request->samples_max)) {
        return;
    }

    int level = lay_out(state->history, from_ms, to_ms, (int64_t)request->points, pruned ? 0 : RAW);
    state->lacks_temp_extremes = xcalloc(state->history->count, sizeof(bool));
    add_sealed(state, level, from_ms, to_ms);
    add_chunks(state, SCAN_RECENT, from_ms, to_ms);
    add_block(state, &state->waiting, from_ms, to_ms);
    drop_partial_temp_extremes(state);
    free(state->lacks_temp_extremes);
}

bool history_refuse_size(struct error *error)
{
    return fail(error, ERROR_LIMIT,
                "points times channels may be at most %d; ask for fewer of either",
                HISTORY_VALUES_MAX);
}

struct history *store_read_history(struct store *store, const struct history_request *request,
                                   struct error *error)
{
    struct gathering state = {store, .history = xcalloc(1, sizeof(struct history))};

    for (unsigned field = 0; field < CHANNEL_MAX; field++)
        state.wanted[field] =
            !request->wanted || request->wanted(request->context, field_channel(field));
    begin_reading(store, request->device, &state.waiting);
    catalog_load_channels(store);
    state.device = catalog_find_device(store, request->device);
    state.pruned_ms = catalog_pruned_ms(store, state.device);
    read_history(&state, request);
    block_free(&state.waiting);
    if (db_end(store, error))
        return state.history;

    if (state.values > HISTORY_VALUES_MAX)
        history_refuse_size(error);
    history_free(state.history);
    return NULL;
}

void history_free(struct history *history)
{
    for (size_t i = 0; i < CHANNEL_MAX; i++)
        free(history->buckets[i]);
    free(history->times);
    free(history);
}

const struct tally *history_buckets(const struct history *history, struct channel channel)
{
    return history->buckets[field_of_channel(channel)];
}

bool store_read_waiting(struct store *store, const char *device,
                        void (*visit)(void *context, const struct sample *sample), void *context,
                        struct error *error)
{
    struct block waiting = {0};
    struct sample sample;

    begin_reading(store, device, &waiting);
    for (size_t row = 0; row < waiting.rows; row++) {
        block_get_sample(&waiting, row, &sample);
        visit(context, &sample);
    }
    block_free(&waiting);
    return db_end(store, error);
}

bool store_read_extent(struct store *store, const char *device, int64_t *from_ms, int64_t *to_ms,
                       struct error *error)
{
    struct block waiting = {0};

    begin_reading(store, device, &waiting);

    int64_t id = catalog_find_device(store, device);
    sqlite3_stmt *query = db_query(
        store,
        "SELECT min(first_ms), max(last_ms) FROM ("
        " SELECT min(first_ms) AS first_ms, max(last_ms) AS last_ms FROM chunks WHERE device = ?1"
        " UNION ALL SELECT first_ms, last_ms FROM recent WHERE key >= ?2 AND key < ?3"
        " UNION ALL SELECT ?5, ?6"
        " UNION ALL SELECT (SELECT min(start_s) * 1000 FROM tallies"
        "   WHERE device = ?1 AND period_s = ?4), pruned_ms"
        "  FROM devices WHERE id = ?1 AND pruned_ms IS NOT NULL)",
        DB_INT(id), DB_INT(recent_key(id, 0)), DB_INT(recent_key(id + 1, 0)),
        DB_INT(tally_periods[0] / SECOND), waiting.rows ? DB_INT(waiting.times[0]) : DB_NULL,
        waiting.rows ? DB_INT(waiting.times[waiting.rows - 1]) : DB_NULL);

    block_free(&waiting);
    *from_ms = *to_ms = 0;
    if (db_row(store, query)) {
        *from_ms = db_integer_or(query, 0, 0);
        *to_ms = MIN(db_integer_or(query, 1, -1), TIMESTAMP_MAX) + 1;
    }
    sqlite3_reset(query);

    /* Damage that moves an end would put its own row outside of every later check. */
    if (!chunk_indexes_agree(store, id, INT64_MIN, INT64_MAX))
        damage_found(store, DAMAGE_SAMPLES, id, *from_ms, *to_ms);
    if (catalog_pruned_ms(store, id) != INT64_MIN &&
        !tally_indexes_agree(store, id, tally_periods[0], INT64_MIN,
                             MIN(*from_ms, TIMESTAMP_MAX) + DAY))
        damage_found(store, DAMAGE_SUMMARIES, id, INT64_MIN, *from_ms);
    return db_end(store, error);
}
