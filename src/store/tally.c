#include "store/tally.h"

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/codec/derived.h"
#include "store/damage.h"
#include "store/query/scan.h"

const int64_t tally_periods[PERIOD_COUNT] = {15 * MINUTE, 2 * HOUR, DAY};

int64_t period_floor(int64_t time_ms, int64_t period)
{
    return time_ms - (time_ms % period + period) % period;
}

int64_t period_ceiling(int64_t time_ms, int64_t period)
{
    return period_floor(time_ms + period - 1, period);
}

sqlite3_stmt *tallies_query(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                            int64_t to_ms)
{
    return db_query(store,
                    "SELECT " TALLY_COLUMNS " FROM tallies INDEXED BY sqlite_autoindex_tallies_1"
                    " WHERE device = ? AND period_s = ? AND start_s >= ? AND start_s < ?",
                    DB_INT(device), DB_INT(period / SECOND), DB_INT(from_ms / SECOND),
                    DB_INT(to_ms / SECOND));
}

struct summary_key tallies_key(sqlite3_stmt *query)
{
    return (struct summary_key){sqlite3_column_int64(query, TALLY_DEVICE),
                                sqlite3_column_int64(query, TALLY_PERIOD_S),
                                sqlite3_column_int64(query, TALLY_START_S)};
}

bool tallies_decode(struct store *store, sqlite3_stmt *query, struct summary *summary)
{
    if (sqlite3_column_type(query, TALLY_DATA) == SQLITE_TEXT) /* from format 1 */
        return summary_parse(db_text(query, TALLY_DATA), store->ids.last_id, summary);

    const void *blob = sqlite3_column_blob(query, TALLY_DATA);
    return summary_decode(blob, (size_t)sqlite3_column_bytes(query, TALLY_DATA), tallies_key(query),
                          store->ids.last_id, summary);
}

void tallies_put(struct store *store, struct summary_key key, const struct summary *summary)
{
    struct buffer data = {0};

    summary_encode(&data, summary, key);
    db_run(store,
           "INSERT INTO tallies (" TALLY_COLUMNS ") VALUES (?, ?, ?, ?) "
           "ON CONFLICT (device, period_s, start_s) DO UPDATE SET data = excluded.data",
           DB_INT(key.device), DB_INT(key.period_s), DB_INT(key.start_s),
           DB_BLOB(data.data, data.length));
    buffer_free(&data);
}

static struct summary_key key_of(int64_t device, size_t level, int64_t start_ms)
{
    return (struct summary_key){device, tally_periods[level] / SECOND, start_ms / SECOND};
}

/* Adds a stored summary, if there is one, to another. False if it is damaged. */
static bool add_stored(struct store *store, int64_t device, size_t level, int64_t start_ms,
                       struct summary *sum)
{
    int64_t period = tally_periods[level];
    sqlite3_stmt *query = tallies_query(store, device, period, start_ms, start_ms + period);
    struct summary stored = {0};
    bool intact = !db_row(store, query) || tallies_decode(store, query, &stored);

    sqlite3_reset(query);
    if (intact)
        summary_merge(sum, &stored);
    summary_free(&stored);
    return intact;
}

/* A damaged one is left for tallies_mend(). */
static void add_to_stored(struct store *store, int64_t device, size_t level, int64_t start_ms,
                          struct summary *more)
{
    if (add_stored(store, device, level, start_ms, more))
        tallies_put(store, key_of(device, level, start_ms), more);
    summary_free(more);
}

static void add_rows(struct store *store, struct summary *summary, const struct block *block,
                     size_t begin, size_t end)
{
    for (const struct column *at = block->columns; at < block->columns + block->column_count; at++)
        if (field_is_channel(at->field))
            tally_add_values(summary_tally(summary, store->ids.id_of_field[at->field]),
                             at->values + begin, end - begin);
}

/* Tallies the rows from `row` on that share its period, and returns the row after them. */
static size_t add_period(struct store *store, int64_t device, const struct block *block, size_t row,
                         size_t level, struct summary *longer)
{
    int64_t period = tally_periods[level], start_ms = period_floor(block->times[row], period);
    size_t end = block_seek(block, start_ms + period);
    struct summary summary = {0};

    if (level == 0)
        add_rows(store, &summary, block, row, end);
    while (level > 0 && row < end)
        row = add_period(store, device, block, row, level - 1, &summary);
    if (longer)
        summary_merge(longer, &summary);
    add_to_stored(store, device, level, start_ms, &summary);
    return end;
}

void tallies_add_block(struct store *store, int64_t device, const struct block *block)
{
    for (size_t row = 0; row < block->rows && !store->failed;)
        row = add_period(store, device, block, row, PERIOD_COUNT - 1, NULL);
    tallies_mend(store, device, block->times[0], block->times[block->rows - 1]);
}

void tallies_note_loss(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms)
{
    first_ms = MIN(MAX(first_ms, TIMESTAMP_MIN), TIMESTAMP_MAX); /* they may be damaged too */
    last_ms = MIN(MAX(last_ms, first_ms), first_ms + BLOCK_SPAN);
    for (size_t level = 0; level < PERIOD_COUNT; level++)
        for (int64_t start_ms = period_floor(first_ms, tally_periods[level]); start_ms <= last_ms;
             start_ms += tally_periods[level])
            add_to_stored(store, device, level, start_ms, &(struct summary){.incomplete = true});
}

static void add_chunks(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms,
                       struct summary *summary)
{
    struct damage_list damage = {0}, *callers = store_note_damage_in(store, &damage);
    sqlite3_stmt *query = scan_chunks(store, SCAN_SEALED, device, from_ms, to_ms);
    struct block block = {0};

    while (db_row(store, query)) {
        if (!scan_decode(store, query, device, &block))
            continue;
        block_derive(&block);
        catalog_add_channels(store, &block);
        add_rows(store, summary, &block, block_seek(&block, from_ms), block_seek(&block, to_ms));
    }
    scan_check_sealed(store, device, from_ms, to_ms);
    summary->incomplete = damage.count > 0;
    store_note_damage_in(store, callers);
    damage_list_free(&damage);
    block_free(&block);
}

static void add_shorter(struct store *store, int64_t device, size_t level, int64_t start_ms,
                        struct summary *summary)
{
    for (int64_t at_ms = start_ms; at_ms < start_ms + tally_periods[level];
         at_ms += tally_periods[level - 1])
        summary->incomplete |= !add_stored(store, device, level - 1, at_ms, summary);
}

void tallies_rebuild(struct store *store, int64_t device, size_t level, int64_t start_ms)
{
    struct summary summary = {0};

    catalog_load_channels(store);
    if (level == 0) {
        add_chunks(store, device, start_ms, start_ms + tally_periods[0], &summary);
        summary.incomplete |= start_ms <= catalog_pruned_ms(store, device);
    } else {
        add_shorter(store, device, level, start_ms, &summary);
    }
    tallies_put(store, key_of(device, level, start_ms), &summary);
    summary_free(&summary);
}

/* Moves *from_ms to the first damaged summary of a range. False if there is none. */
static bool find_damaged(struct store *store, int64_t device, int64_t period, int64_t *from_ms,
                         int64_t to_ms)
{
    sqlite3_stmt *query = tallies_query(store, device, period, *from_ms, to_ms);
    struct summary summary = {0};
    bool found = false;

    while (!found && db_row(store, query)) {
        int64_t start_s = tallies_key(query).start_s;

        found = start_s >= *from_ms / SECOND && start_s < to_ms / SECOND &&
                start_s * SECOND % period == 0 && !tallies_decode(store, query, &summary);
        if (found)
            *from_ms = start_s * SECOND;
    }
    sqlite3_reset(query);
    summary_free(&summary);
    return found;
}

void tallies_mend(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms)
{
    catalog_load_channels(store);
    for (size_t level = 0; level < PERIOD_COUNT; level++) {
        int64_t at_ms = period_floor(first_ms, DAY), to_ms = period_floor(last_ms, DAY) + DAY;

        for (; find_damaged(store, device, tally_periods[level], &at_ms, to_ms);
             at_ms += tally_periods[level])
            tallies_rebuild(store, device, level, at_ms);
    }
}

static void delete_stored(struct store *store, int64_t device, size_t level, int64_t from_ms,
                          int64_t to_ms)
{
    db_run(store,
           "DELETE FROM tallies WHERE device = ? AND period_s = ? AND start_s >= ? AND start_s < ?",
           DB_INT(device), DB_INT(tally_periods[level] / SECOND), DB_INT(from_ms / SECOND),
           DB_INT(to_ms / SECOND));
}

static void put_unless_empty(struct store *store, int64_t device, size_t level, int64_t start_ms,
                             const struct summary *summary)
{
    bool is_empty = !summary->incomplete;

    for (size_t id = 0; id < summary->count; id++)
        is_empty &= summary->tallies[id].count == 0;
    if (is_empty)
        delete_stored(store, device, level, start_ms, start_ms + tally_periods[level]);
    else
        tallies_put(store, key_of(device, level, start_ms), summary);
}

static void renew_longer(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms)
{
    for (size_t level = 1; level < PERIOD_COUNT; level++) {
        for (int64_t start_ms = period_floor(first_ms, tally_periods[level]); start_ms <= last_ms;
             start_ms += tally_periods[level]) {
            struct summary summary = {0};

            add_shorter(store, device, level, start_ms, &summary);
            put_unless_empty(store, device, level, start_ms, &summary);
            summary_free(&summary);
        }
    }
}

/*
 * `left` is of the samples that remain in `chunks`. If the stored summary also counts some that
 * retention has deleted, they stay in it, and so do its extremes: nothing tells whose they were.
 */
static void keep_pruned(struct summary *left, const struct summary *stored, struct summary *gone)
{
    for (size_t id = 0; id < stored->count; id++) {
        struct tally rest = stored->tallies[id];
        const struct tally *less = summary_tally(gone, id);

        rest.count -= less->count;
        rest.sum -= less->sum;
        if (rest.count > summary_tally(left, id)->count)
            left->tallies[id] = rest;
    }
}

void tallies_remove_block(struct store *store, int64_t device, const struct block *block)
{
    int64_t period = tally_periods[0], pruned_ms = catalog_pruned_ms(store, device);

    for (size_t row = 0, end; row < block->rows; row = end) {
        int64_t start_ms = period_floor(block->times[row], period);
        struct summary left = {0}, stored = {0}, gone = {0};

        end = block_seek(block, start_ms + period);
        add_chunks(store, device, start_ms, start_ms + period, &left);
        if (start_ms <= pruned_ms) {
            left.incomplete |= !add_stored(store, device, 0, start_ms, &stored);
            add_rows(store, &gone, block, row, end);
            keep_pruned(&left, &stored, &gone);
        }
        put_unless_empty(store, device, 0, start_ms, &left);
        summary_free(&left);
        summary_free(&stored);
        summary_free(&gone);
    }
    renew_longer(store, device, block->times[0], block->times[block->rows - 1]);
}

void tallies_remove_range(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms)
{
    struct summary last = {0};

    delete_stored(store, device, 0, from_ms, to_ms);
    add_chunks(store, device, to_ms - tally_periods[0], to_ms, &last);
    put_unless_empty(store, device, 0, to_ms - tally_periods[0], &last);
    summary_free(&last);
    renew_longer(store, device, from_ms, to_ms - 1);
}

void tallies_copy(struct store *store, int64_t from, int64_t to)
{
    catalog_load_channels(store);
    for (size_t level = 0; level < PERIOD_COUNT; level++) {
        for (int64_t start_s = TIMESTAMP_MIN / SECOND - 1;
             (start_s = db_integer(store, NEVER,
                                   "SELECT min(start_s) FROM tallies"
                                   " WHERE device = ? AND period_s = ? AND start_s > ?",
                                   DB_INT(from), DB_INT(tally_periods[level] / SECOND),
                                   DB_INT(start_s))) <= TIMESTAMP_MAX / SECOND;) {
            struct summary summary = {0};

            summary.incomplete |= !add_stored(store, from, level, start_s * SECOND, &summary);
            add_to_stored(store, to, level, start_s * SECOND, &summary);
        }
    }
}
