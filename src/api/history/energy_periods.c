#include "api/history/energy_periods.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/history/energy.h"
#include "api/report_json.h"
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

static json_t *amount_json(const struct throughput *sum, double amount, int decimals)
{
    return json_figure(sum->covered > 0 ? amount : NAN, decimals);
}

/* It is 0 only for nothing at all. */
static json_t *share_json(int64_t part, int64_t whole)
{
    double percent = part > 0 ? fmax(100 * (double)part / (double)MAX(whole, part), 0.01) : 0;

    return json_figure(percent, 2);
}

/* The period that is under way is judged by the time that has passed. */
static json_t *period_json(const struct calendar *calendar, const struct period_total *total,
                           int64_t start_ms, int64_t end_ms, int64_t present_ms)
{
    const struct throughput *ah = &total->energy.ah, *wh = &total->energy.wh;
    int64_t covered = energy_covered(&total->energy);
    bool is_under_way =
        present_ms >= start_ms && present_ms < end_ms && covered <= present_ms - start_ms + MINUTE;
    int64_t length = (is_under_way ? present_ms : end_ms) - start_ms;
    const struct {
        const char *name;
        json_t *value;
    } members[] = {
        {"start", json_string(time_zone_text(calendar->zone, start_ms).text)},
        {"charged_kwh", amount_json(wh, wh->charged / 1000, 6)},
        {"discharged_kwh", amount_json(wh, wh->discharged / 1000, 6)},
        {"charged_ah", amount_json(ah, ah->charged, 4)},
        {"discharged_ah", amount_json(ah, ah->discharged, 4)},
        {"coverage_pct", share_json(covered, length)},
        {"estimated_pct", share_json(total->estimated, length)},
    };
    json_t *period = json_object();

    for (size_t i = 0; i < COUNT(members); i++)
        json_object_set_new_nocheck(period, members[i].name, members[i].value);
    return period;
}

static json_t *periods_json(const struct calendar *calendar, int64_t present_ms)
{
    json_t *periods = json_array();

    for (size_t i = 0; i < calendar->count; i++) {
        int64_t start_ms = period_start(calendar, calendar->first + (int64_t)i);
        int64_t end_ms = period_start(calendar, calendar->first + (int64_t)i + 1);

        if (start_ms < end_ms) /* a zone that moves across the date line may skip a day */
            json_array_append_new(
                periods, period_json(calendar, &calendar->totals[i], start_ms, end_ms, present_ms));
    }
    return periods;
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

json_t *history_energy(struct store *store, const char *device, const struct options *options,
                       int64_t present_ms, struct error *error)
{
    struct calendar calendar = {open_zone(options_text(options, "tz", NULL), error), BY_DAY};
    json_t *periods = NULL;

    if (calendar.zone && options_choice(options, "by", period_names, &calendar.by, error) &&
        read_totals(&calendar, store, device, options, present_ms, error))
        periods = periods_json(&calendar, present_ms);
    time_zone_close(calendar.zone);
    free(calendar.totals);
    return periods;
}
