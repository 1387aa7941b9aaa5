/* Tallies are stored as JSON, so that a view can show them to any SQLite. */
#include "store/tally.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

const int64_t tally_periods[PERIOD_COUNT] = {15 * MINUTE, 2 * HOUR, DAY};

/* The numbers of one channel. Two are differences, which have fewer digits. */
enum part {
    PART_CHANNEL,
    PART_COUNT,
    PART_MIN,
    PART_RISE,   /* max - min */
    PART_EXCESS, /* sum - count * min */
    PARTS
};

int64_t period_floor(int64_t time_ms, int64_t period)
{
    return time_ms - (time_ms % period + period) % period;
}

int64_t period_ceiling(int64_t time_ms, int64_t period)
{
    return period_floor(time_ms + period - 1, period);
}

void tally_add_values(struct tally *tally, const int32_t *values, size_t count)
{
    struct tally more = {.min = INT32_MAX, .max = INT32_MIN};

    for (size_t i = 0; i < count; i++) {
        if (!value_known(values[i]))
            continue;
        more.min = MIN(more.min, values[i]);
        more.max = MAX(more.max, values[i]);
        more.sum += values[i];
        more.count++;
    }
    tally_merge(tally, &more);
}

static void put_tally(struct buffer *out, unsigned id, const struct tally *tally)
{
    const int64_t parts[PARTS] = {
        [PART_CHANNEL] = id,
        [PART_COUNT] = tally->count,
        [PART_MIN] = tally->min,
        [PART_RISE] = (int64_t)tally->max - tally->min,
        [PART_EXCESS] = (int64_t)((uint64_t)tally->sum - (uint64_t)tally->count * tally->min),
    };

    for (size_t i = 0; i < PARTS; i++) {
        buffer_putc(out, i == 0 ? '[' : ',');
        buffer_put_decimal(out, parts[i], 0);
    }
    buffer_putc(out, ']');
}

/* Returns what follows the closing bracket, or NULL. The sums wrap rather than overflow. */
static const char *take_parts(const char *at, uint64_t parts[PARTS])
{
    for (size_t i = 0; i < PARTS; i++) {
        if (*at++ != (i == 0 ? '[' : ','))
            return NULL;

        bool negative = *at == '-';
        uint64_t number = 0;
        for (at += negative; *at >= '0' && *at <= '9'; at++)
            number = number * 10 + (uint64_t)(*at - '0');
        parts[i] = negative ? -number : number;
    }
    return *at == ']' ? at + 1 : NULL;
}

bool tally_take(struct store *store, const char **text, unsigned *field, struct tally *tally)
{
    uint64_t parts[PARTS];

    if (**text == ']' || (**text == '[' && (*text)[1] == ']'))
        return false;
    *text = **text == '[' || **text == ',' ? take_parts(*text + 1, parts) : NULL;
    if (!*text || parts[PART_CHANNEL] - 1 >= store->ids.last_id || parts[PART_COUNT] > UINT32_MAX) {
        db_fail(store, SQLITE_CORRUPT, "a summary cannot be read");
        return false;
    }
    *field = store->ids.field_of_id[parts[PART_CHANNEL]];
    *tally = (struct tally){
        .count = (int64_t)parts[PART_COUNT],
        .min = (int32_t)parts[PART_MIN],
        .max = (int32_t)(parts[PART_MIN] + parts[PART_RISE]),
        .sum = (int64_t)(parts[PART_EXCESS] + parts[PART_COUNT] * parts[PART_MIN]),
    };
    return true;
}

sqlite3_stmt *tallies_query(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                            int64_t to_ms)
{
    return db_query(store,
                    "SELECT start_s * 1000, data FROM tallies"
                    " WHERE device = ? AND period_s = ? AND start_s >= ? AND start_s < ?",
                    DB_INT(device), DB_INT(period / SECOND),
                    DB_INT(period_ceiling(from_ms, SECOND) / SECOND),
                    DB_INT(period_ceiling(to_ms, SECOND) / SECOND));
}

/* Adds one period's tallies, which are listed by channel id, to those that are stored. */
static void save(struct store *store, int64_t device, int64_t period, int64_t start_ms,
                 struct tally *tallies)
{
    sqlite3_stmt *query = tallies_query(store, device, period, start_ms, start_ms + 1);
    const char *stored = db_row(store, query) ? db_text(query, 1) : "[]";
    struct buffer text = {0};
    struct tally tally;
    unsigned field;

    while (tally_take(store, &stored, &field, &tally))
        tally_merge(&tallies[store->ids.id_of_field[field]], &tally);
    sqlite3_reset(query);

    buffer_putc(&text, '[');
    for (unsigned id = 1; id <= store->ids.last_id; id++) {
        if (tallies[id].count == 0)
            continue;
        if (text.length > 1)
            buffer_putc(&text, ',');
        put_tally(&text, id, &tallies[id]);
    }
    buffer_putc(&text, ']');
    db_run(store,
           "INSERT INTO tallies VALUES (?, ?, ?, ?) "
           "ON CONFLICT (device, period_s, start_s) DO UPDATE SET data = excluded.data",
           DB_INT(device), DB_INT(period / SECOND), DB_INT(start_ms / SECOND), DB_TEXT(text.data));
    buffer_free(&text);
}

/* Tallies the rows from `row` on that share its period, and returns the row after them. */
static size_t add_period(struct store *store, int64_t device, const struct block *block, size_t row,
                         size_t level, struct tally *longer)
{
    int64_t period = tally_periods[level], start_ms = period_floor(block->times[row], period);
    size_t end = block_seek(block, start_ms + period), ids = store->ids.last_id + 1;
    struct tally *tallies = xcalloc(ids, sizeof *tallies);

    while (level > 0 && row < end)
        row = add_period(store, device, block, row, level - 1, tallies);
    for (size_t i = 0; level == 0 && i < block->column_count; i++) {
        const struct column *column = &block->columns[i];

        if (field_is_channel(column->field))
            tally_add_values(&tallies[store->ids.id_of_field[column->field]], column->values + row,
                             end - row);
    }
    for (size_t id = 0; longer && id < ids; id++)
        tally_merge(&longer[id], &tallies[id]);
    save(store, device, period, start_ms, tallies);
    free(tallies);
    return end;
}

void tallies_add_block(struct store *store, int64_t device, const struct block *block)
{
    for (size_t row = 0; row < block->rows && !store->failed;)
        row = add_period(store, device, block, row, PERIOD_COUNT - 1, NULL);
}
