#include "api/history/energy_periods.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/history/energy.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/timestamp.h"
#include "os/time_zone.h"
#include "store/tally.h"

enum period_kind {
    BY_DAY,
    BY_MONTH,
    BY_YEAR,
};

static const char *const period_names[] = {"day", "month", "year", NULL};

enum figure {
    CHARGED_KWH,
    DISCHARGED_KWH,
    CHARGED_AH,
    DISCHARGED_AH,
    COVERAGE_PCT,
    ESTIMATED_PCT,
    FIGURE_COUNT
};

static const struct {
    const char *name;
    int decimals;
} figures[FIGURE_COUNT] = {
    {"charged_kwh", 6},   {"discharged_kwh", 6}, {"charged_ah", 4},
    {"discharged_ah", 4}, {"coverage_pct", 2},   {"estimated_pct", 2},
};

struct period_total {
    struct energy energy;
    int64_t estimated; /* the part of the covered time that is from summaries */
};

/* Periods are numbered: days from 1970, and months and years from the year 0. */
struct calendar {
    struct time_zone *zone;
    int by;
    int64_t first;
    struct period_total *totals;
    size_t count;
    bool overflowed;

    /* The period that was last added to, since the next quarter hour is mostly in it too. */
    struct period_total *current;
    int64_t current_from_ms, current_to_ms;
};

static int64_t period_start(const struct calendar *calendar, int64_t number)
{
    int64_t local_ms = calendar->by == BY_DAY     ? number * DAY
                       : calendar->by == BY_MONTH ? timestamp_of_month(0, (int)number + 1)
                                                  : timestamp_of_month((int)number, 1);

    return time_zone_to_utc(calendar->zone, local_ms);
}

static int64_t period_at(const struct calendar *calendar, int64_t time_ms)
{
    int64_t local_ms = time_ms + time_zone_offset(calendar->zone, time_ms);
    struct calendar_date date = timestamp_date(local_ms);
    int64_t number = calendar->by == BY_DAY     ? period_floor(local_ms, DAY) / DAY
                     : calendar->by == BY_MONTH ? date.year * 12 + date.month - 1
                                                : date.year;

    /* Some zones have put their clocks back across midnight. The new day goes on all the same. */
    return number + (period_start(calendar, number + 1) <= time_ms);
}

/* Widens the list to have a period. NULL if it would be too long. */
static struct period_total *include_period(struct calendar *calendar, int64_t number)
{
    if (calendar->count == 0)
        calendar->first = number;

    size_t before = (size_t)MAX(calendar->first - number, 0), old_count = calendar->count;
    size_t count = MAX(before + old_count, (size_t)MAX(number - calendar->first + 1, 0));
    if (count > ENERGY_PERIODS_MAX) {
        calendar->overflowed = true;
        return NULL;
    }
    for (; calendar->count < count; calendar->count++) {
        calendar->totals = grow_array(calendar->totals, calendar->count, sizeof *calendar->totals);
        calendar->totals[calendar->count] = (struct period_total){0};
    }
    if (before > 0) {
        memmove(calendar->totals + before, calendar->totals, old_count * sizeof *calendar->totals);
        memset(calendar->totals, 0, before * sizeof *calendar->totals);
        calendar->first = number;
    }
    return &calendar->totals[number - calendar->first];
}

static void add_quarter(void *context, const struct energy_quarter *quarter)
{
    struct calendar *calendar = context;
    int64_t time_ms = quarter->start_ms;

    if (time_ms < calendar->current_from_ms || time_ms >= calendar->current_to_ms) {
        int64_t number = period_at(calendar, time_ms);

        calendar->current = include_period(calendar, number);
        calendar->current_from_ms = period_start(calendar, number);
        calendar->current_to_ms = period_start(calendar, number + 1);
    }
    if (!calendar->current)
        return;
    energy_add(&calendar->current->energy, quarter->energy);
    if (quarter->is_estimate)
        calendar->current->estimated += energy_covered(quarter->energy);
}

/* A bound that is "first" or "last" is left as it is. A time without a zone is local. */
static bool read_bound(const struct calendar *calendar, const struct options *options,
                       const char *key, const char *open, int64_t present_ms, int64_t *time_ms,
                       struct error *error)
{
    const char *text = options_text(options, key, open);

    if (name_equals(text, open))
        return true;
    if (timestamp_parse_zoneless(text, time_ms)) {
        *time_ms = time_zone_to_utc(calendar->zone, *time_ms);
        return true;
    }
    return timestamp_parse_bound(text, present_ms, time_ms, error) || fail_in(error, "%s", key);
}

static bool read_totals(struct calendar *calendar, struct store *store, const char *device,
                        const struct options *options, int64_t present_ms, struct error *error)
{
    int64_t from_ms = INT64_MIN, to_ms = NEVER;

    if (!read_bound(calendar, options, "from", "first", present_ms, &from_ms, error) ||
        !read_bound(calendar, options, "to", "last", present_ms + 1, &to_ms, error))
        return false;
    if (from_ms > to_ms)
        return fail(error, ERROR_USAGE, "the range ends (%s) before it starts (%s)",
                    options_text(options, "to", ""), options_text(options, "from", ""));
    if (from_ms == to_ms)
        return true;

    if (from_ms != INT64_MIN) {
        include_period(calendar, period_at(calendar, from_ms));
        from_ms = period_start(calendar, calendar->first);
    }
    if (to_ms != NEVER) {
        int64_t last = period_at(calendar, to_ms - 1);

        include_period(calendar, last);
        to_ms = period_start(calendar, last + 1);
    }
    if (!calendar->overflowed &&
        !energy_read(store, device, from_ms, to_ms, add_quarter, calendar, error))
        return false;
    return !calendar->overflowed ||
           fail(error, ERROR_LIMIT, "there are more than %d %ss: take a shorter range",
                ENERGY_PERIODS_MAX, period_names[calendar->by]);
}

/* It is 0 only for nothing at all. */
static double percent_of(int64_t part, int64_t whole)
{
    return part > 0 ? fmax(100 * (double)part / (double)MAX(whole, part), 0.01) : 0;
}

/* The period that is under way is judged by the time that has passed. */
static void work_out(const struct period_total *total, int64_t start_ms, int64_t end_ms,
                     int64_t present_ms, double values[FIGURE_COUNT])
{
    const struct throughput *ah = &total->energy.ah, *wh = &total->energy.wh;
    int64_t covered = energy_covered(&total->energy);
    bool is_under_way =
        present_ms >= start_ms && present_ms < end_ms && covered <= present_ms - start_ms + MINUTE;
    int64_t length = (is_under_way ? present_ms : end_ms) - start_ms;

    values[CHARGED_KWH] = wh->covered > 0 ? wh->charged / 1000 : NAN;
    values[DISCHARGED_KWH] = wh->covered > 0 ? wh->discharged / 1000 : NAN;
    values[CHARGED_AH] = ah->covered > 0 ? ah->charged : NAN;
    values[DISCHARGED_AH] = ah->covered > 0 ? ah->discharged : NAN;
    values[COVERAGE_PCT] = percent_of(covered, length);
    values[ESTIMATED_PCT] = percent_of(total->estimated, length);
}

static void put_value(struct buffer *out, double value, int decimals, const char *unknown)
{
    if (isnan(value))
        buffer_puts(out, unknown);
    else
        buffer_put_decimal(out, llround(value * (double)power_of_ten(decimals)), decimals);
}

static void put_csv_header(struct buffer *out)
{
    buffer_puts(out, "start");
    for (size_t i = 0; i < FIGURE_COUNT; i++)
        buffer_printf(out, ",%s", figures[i].name);
}

static void put_csv_row(struct buffer *out, const char *start, const double *values)
{
    buffer_puts(out, start);
    for (size_t i = 0; i < FIGURE_COUNT; i++) {
        buffer_putc(out, ',');
        put_value(out, values[i], figures[i].decimals, "");
    }
}

/* It is written as text, since jansson would take longer than all the rest. */
static void put_json_row(struct buffer *out, const char *start, const double *values)
{
    buffer_printf(out, "{\"start\":\"%s\"", start);
    for (size_t i = 0; i < FIGURE_COUNT; i++) {
        buffer_puts(out, ",\"");
        buffer_puts(out, figures[i].name);
        buffer_puts(out, "\":");
        put_value(out, values[i], figures[i].decimals, "null");
    }
    buffer_putc(out, '}');
}

static void put_periods(struct buffer *out, const struct calendar *calendar, bool as_csv,
                        int64_t present_ms)
{
    int64_t end_ms = period_start(calendar, calendar->first);
    double values[FIGURE_COUNT];

    if (as_csv)
        put_csv_header(out);
    else
        buffer_putc(out, '[');
    for (size_t i = 0; i < calendar->count; i++) {
        int64_t start_ms = end_ms;

        end_ms = period_start(calendar, calendar->first + (int64_t)i + 1);
        if (start_ms == end_ms) /* a zone that moves across the date line may skip a day */
            continue;
        work_out(&calendar->totals[i], start_ms, end_ms, present_ms, values);
        buffer_puts(out, as_csv || i == 0 ? "\n" : ",\n");
        (as_csv ? put_csv_row : put_json_row)(out, time_zone_text(calendar->zone, start_ms).text,
                                              values);
    }
    buffer_puts(out, as_csv ? "\n" : "\n]\n");
}

/* In a URL's query, the + of Etc/GMT+5 arrives as a space unless it was escaped. */
static struct time_zone *open_zone(const char *name, struct error *error)
{
    char *mended = name ? xstrdup(name) : NULL;
    char *space = mended ? strstr(mended, "GMT ") : NULL;

    if (space)
        space[strlen("GMT")] = '+';

    struct time_zone *zone = time_zone_open(mended, error);
    free(mended);
    return zone;
}

bool history_write_energy(struct buffer *out, struct store *store, const char *device,
                          const struct options *options, bool as_csv, int64_t present_ms,
                          struct error *error)
{
    struct calendar calendar = {open_zone(options_text(options, "tz", NULL), error), BY_DAY};
    bool ok = calendar.zone && options_choice(options, "by", period_names, &calendar.by, error) &&
              read_totals(&calendar, store, device, options, present_ms, error);

    if (ok)
        put_periods(out, &calendar, as_csv, present_ms);
    time_zone_close(calendar.zone);
    free(calendar.totals);
    return ok;
}
