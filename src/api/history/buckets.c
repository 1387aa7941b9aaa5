#include "api/history/buckets.h"

#include <inttypes.h>
#include <string.h>

#include "api/history/losses.h"
#include "core/decimal.h"
#include "core/timestamp.h"
#include "formats/text/json.h"
#include "store/query/history.h"

enum {
    USUAL_POINTS = 500,
    MEAN_DECIMALS_MIN = 3, /* so that a switch's mean says how much of the time it was on */
};

enum statistic {
    STATISTIC_MIN,
    STATISTIC_MEAN,
    STATISTIC_MAX,
    STATISTIC_COUNT
};

static const char *const statistic_names[STATISTIC_COUNT] = {"min", "mean", "max"};

static bool is_chosen(const void *context, struct channel channel)
{
    const struct history_range *range = context;

    for (size_t i = 0; i < range->choice_count; i++) {
        const struct choice *choice = &range->choices[i];

        if (choice->column.channel.id == channel.id &&
            (choice->whole_list ? channel.number > 0
                                : choice->column.channel.number == channel.number))
            return true;
    }
    return range->choice_count == 0;
}

static size_t format_statistic(char *out, const struct tally *tally, enum statistic statistic,
                               int decimals)
{
    if (!tally || tally->count == 0)
        return (size_t)(stpcpy(out, "null") - out);
    if (statistic != STATISTIC_MEAN)
        return decimal_format(out, statistic == STATISTIC_MIN ? tally->min : tally->max, decimals);

    int extra = MAX(MEAN_DECIMALS_MIN - decimals, 0);
    int64_t scale = power_of_ten(extra), whole = (int32_t)(tally->sum / tally->count);
    return decimal_format(
        out, whole * scale + divide_rounded(tally->sum % tally->count * scale, tally->count),
        decimals + extra);
}

static void put_channel(struct buffer *out, const struct history *history, struct channel channel)
{
    const struct tally *buckets = history_buckets(history, channel);
    int decimals = channel_decimals(channel);

    buffer_printf(out, "\"%s\":", channel_name(channel).text);
    for (enum statistic statistic = 0; statistic < STATISTIC_COUNT; statistic++) {
        buffer_printf(out, "%c\"%s\":[", statistic == 0 ? '{' : ',', statistic_names[statistic]);

        char *start = buffer_reserve(out, history->count * (DECIMAL_TEXT_MAX + 1)), *at = start;
        for (size_t i = 0; i < history->count; i++) {
            if (i > 0)
                *at++ = ',';
            at += format_statistic(at, buckets ? &buckets[i] : NULL, statistic, decimals);
        }
        buffer_commit(out, (size_t)(at - start));
        buffer_putc(out, ']');
    }
    buffer_putc(out, '}');
}

static void find_available(const struct history *history, struct sample *available)
{
    sample_clear(available);
    for (enum list list = 0; list < LIST_COUNT; list++)
        for (unsigned number = 1; number <= LIST_MAX; number++)
            if (history_buckets(history, (struct channel){list, (uint16_t)number}))
                list_put(&available->lists[list], number - 1, 0);
    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        if (history_buckets(history, (struct channel){reading, 0}))
            available->readings[reading] = 0;
}

static void put_history(struct buffer *out, const char *device, const struct history_range *range,
                        const struct history *history, const struct sample_table *table)
{
    buffer_printf(out, "\"device\":\"%s\",\"from\":\"%s\",\"to\":\"%s\",", device,
                  timestamp_text(range->from_ms).text, timestamp_text(range->to_ms).text);
    buffer_printf(out, "\"bucket_ms\":%" PRId64 ",\"time_ms\":[", history->bucket_ms);
    for (size_t i = 0; i < history->count; i++) {
        buffer_puts(out, i > 0 ? "," : "");
        buffer_put_decimal(out, history->times[i], 0);
    }
    buffer_puts(out, "],\"channels\":{");
    for (size_t i = 0; i < table->count; i++) {
        buffer_puts(out, i > 0 ? "," : "");
        put_channel(out, history, table->columns[i].channel);
    }
    buffer_putc(out, '}');
}

static void put_damage(struct buffer *out, const struct damage_list *list)
{
    json_t *json = losses_json(list);

    buffer_puts(out, ",\"damage\":");
    json_write(out, json);
    json_decref(json);
}

static bool answer(struct buffer *out, struct store *store, const struct history_request *request,
                   const struct history_range *range, struct error *error)
{
    for (size_t i = 0; i < range->choice_count; i++)
        if (range->choices[i].column.kind != COLUMN_CHANNEL)
            return fail(error, ERROR_USAGE, "%s is not a number, so only an export has it",
                        sample_column_name(range->choices[i].column).text);

    struct history *history = store_read_history(store, request, error);
    struct sample_table table = {0};
    struct sample available;

    if (!history)
        return false;
    find_available(history, &available);
    history_range_columns(range, &available, &table);

    bool fits = table.count * history->count <= HISTORY_VALUES_MAX;
    if (fits)
        put_history(out, request->device, range, history, &table);
    sample_table_free(&table);
    history_free(history);
    return fits || history_refuse_size(error);
}

static bool put_members(struct buffer *out, struct store *store, const char *device,
                        const struct options *options, struct error *error)
{
    int points = USUAL_POINTS, samples = 0;
    struct history_range range;

    if (!options_integer(options, "points", 1, HISTORY_POINTS_MAX, &points, error) ||
        !options_integer(options, "samples", 0, HISTORY_POINTS_MAX, &samples, error) ||
        !history_range_parse(&range, store, device, options, "-1h", "now", error))
        return false;

    struct history_request request = {device,          range.from_ms, range.to_ms, (size_t)points,
                                      (size_t)samples, is_chosen,     &range};
    bool ok = answer(out, store, &request, &range, error);
    history_range_free(&range);
    return ok;
}

bool history_write_json(struct buffer *out, struct store *store, const char *device,
                        const struct options *options, struct error *error)
{
    struct damage_list damage = {0}, *callers = store_note_damage_in(store, &damage);

    buffer_putc(out, '{');

    bool ok = put_members(out, store, device, options, error);
    put_damage(out, &damage);
    buffer_putc(out, '}');
    store_note_damage_in(store, callers);
    damage_list_free(&damage);
    return ok;
}
