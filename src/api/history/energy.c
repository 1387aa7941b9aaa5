/*
 * The daily results have nearly all of it. Samples that wait for their commit are added at one end,
 * and summaries stand in for samples that were deleted before there were such results.
 */
#include "api/history/energy.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/numbers.h"
#include "api/history/energy_day.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "store/daily/daily.h"
#include "store/query/history.h"
#include "store/query/pruned.h"
#include "store/tally.h"

struct timed_flow {
    int64_t time_ms;
    struct flow flow;
};

struct span {
    int64_t from_ms, to_ms;
};

struct energy_reader {
    struct span range;
    energy_visitor *visit;
    void *context;

    struct timed_flow *waiting;
    size_t waiting_count;
    int64_t next_day_ms; /* the days before it have been visited */

    int64_t counted_ms;     /* the end of the time that the results so far account for */
    struct span *uncounted; /* each lasts for a day or more */
    size_t uncounted_count;

    /* The mean flows of one day's summaries, and the numbers of samples in them. */
    struct timed_flow means[DAY_QUARTERS];
    double samples[DAY_QUARTERS];
    size_t mean_count;
};

static void offer(const struct energy_reader *reader, struct energy_quarter quarter)
{
    if (quarter.start_ms >= reader->range.from_ms && quarter.start_ms < reader->range.to_ms)
        reader->visit(reader->context, &quarter);
}

static void note_uncounted(struct energy_reader *reader, int64_t until_ms)
{
    struct span span = {reader->counted_ms, until_ms};

    if (span.to_ms - span.from_ms < DAY)
        return;
    reader->uncounted = grow_array(reader->uncounted, reader->uncounted_count, sizeof span);
    reader->uncounted[reader->uncounted_count++] = span;
}

/* Between a day's first sample and its last, time without data is a gap, and needs no estimate. */
static void note_counted(struct energy_reader *reader, const struct energy_day *day)
{
    int64_t from_ms = MAX(period_floor(day->first_ms, QUARTER_HOUR), day->day_ms);
    int64_t to_ms = MIN(period_ceiling(day->latest_ms + 1, QUARTER_HOUR), day->day_ms + DAY);

    if (day->started && from_ms < to_ms) {
        note_uncounted(reader, from_ms);
        reader->counted_ms = to_ms;
    }
}

static void visit_day(struct energy_reader *reader, struct energy_day *day)
{
    int64_t reach_ms = day->day_ms + DAY + energy_kind.margin;

    for (size_t i = 0; i < reader->waiting_count && reader->waiting[i].time_ms < reach_ms; i++)
        energy_day_add(day, reader->waiting[i].time_ms, reader->waiting[i].flow);
    energy_day_end(day);
    note_counted(reader, day);

    for (int64_t i = 0; i < DAY_QUARTERS; i++) {
        const struct energy *energy = &day->quarters[i];
        int64_t start_ms = day->day_ms + i * QUARTER_HOUR;

        if (energy->ah.covered > 0 || energy->wh.covered > 0)
            offer(reader, (struct energy_quarter){start_ms, energy});
    }
    reader->next_day_ms = day->day_ms + DAY;
}

/* Visits the days before a time that have no result, and only samples that wait. */
static void visit_waiting_days(struct energy_reader *reader, int64_t until_ms)
{
    for (size_t i = 0; i < reader->waiting_count && reader->waiting[i].time_ms < until_ms; i++)
        if (reader->waiting[i].time_ms >= reader->next_day_ms)
            visit_day(reader, &(struct energy_day){period_floor(reader->waiting[i].time_ms, DAY)});
}

static void take_result(void *reader, const struct daily_result *result)
{
    struct energy_day day;

    visit_waiting_days(reader, result->day_ms);
    if (energy_day_decode(&day, result))
        visit_day(reader, &day);
}

static void take_waiting(void *context, const struct sample *sample)
{
    struct energy_reader *reader = context;
    struct timed_flow entry = {sample->time_ms, flow_of(sample)};

    reader->waiting = grow_array(reader->waiting, reader->waiting_count, sizeof entry);
    reader->waiting[reader->waiting_count++] = entry;
}

/* A summary does not say what time it covers. One with the day's usual count is taken as whole. */
static void offer_estimates(struct energy_reader *reader)
{
    double sorted[DAY_QUARTERS];

    if (reader->mean_count == 0)
        return;
    memcpy(sorted, reader->samples, sizeof sorted);

    double usual = median(sorted, reader->mean_count);
    for (size_t i = 0; i < reader->mean_count; i++) {
        struct energy energy = {0};

        energy_add_flow(&energy, reader->means[i].flow,
                        llround(fmin(reader->samples[i] / usual, 1) * QUARTER_HOUR));
        offer(reader, (struct energy_quarter){reader->means[i].time_ms, &energy, true});
    }
    reader->mean_count = 0;
}

static double mean_of(const struct tally *readings, enum reading reading)
{
    const struct tally *tally = &readings[reading];

    return tally->count > 0
               ? (double)tally->sum / (double)tally->count / pow(10, reading_info[reading].decimals)
               : NAN;
}

static void take_summary(void *context, int64_t start_ms, const struct tally *readings)
{
    struct energy_reader *reader = context;
    struct flow flow = {mean_of(readings, READING_CURRENT_A), mean_of(readings, READING_POWER_W)};

    if (!flow_is_known(flow))
        return;
    if (reader->mean_count == DAY_QUARTERS ||
        period_floor(start_ms, DAY) != period_floor(reader->means[0].time_ms, DAY))
        offer_estimates(reader);
    reader->means[reader->mean_count] = (struct timed_flow){start_ms, flow};
    reader->samples[reader->mean_count++] =
        (double)MAX(readings[READING_CURRENT_A].count, readings[READING_POWER_W].count);
}

static bool estimate_pruned(struct energy_reader *reader, struct store *store, const char *device,
                            struct error *error)
{
    int64_t pruned_ms;

    if (!store_read_pruned(store, device, &pruned_ms, error))
        return false;
    for (size_t i = 0; i < reader->uncounted_count; i++) {
        struct span span = reader->uncounted[i];

        if (span.from_ms > pruned_ms)
            break;
        span.to_ms = MIN(span.to_ms, period_ceiling(MIN(pruned_ms, TIMESTAMP_MAX), QUARTER_HOUR));
        if (!store_read_quarter_hours(store, device, span.from_ms, span.to_ms, take_summary, reader,
                                      error))
            return false;
        offer_estimates(reader);
    }
    return true;
}

/*
 * A day more is read at each end, to know how long the time without data is there. The samples that
 * wait are taken first, so that a commit meanwhile hides none of them.
 */
bool energy_read(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                 energy_visitor *visit, void *context, struct error *error)
{
    struct energy_reader reader = {{from_ms, to_ms}, visit, context};

    from_ms = period_floor(MAX(from_ms, TIMESTAMP_MIN), DAY) - DAY;
    to_ms = period_ceiling(MIN(to_ms, TIMESTAMP_MAX), DAY) + DAY;
    reader.counted_ms = reader.next_day_ms = from_ms;

    bool ok = store_read_waiting(store, device, take_waiting, &reader, error) &&
              daily_read(store, &energy_kind, device, from_ms, to_ms, take_result, &reader, error);
    visit_waiting_days(&reader, to_ms);
    note_uncounted(&reader, to_ms);
    ok = ok && estimate_pruned(&reader, store, device, error);
    free(reader.waiting);
    free(reader.uncounted);
    return ok;
}

static void add_quarter(void *total, const struct energy_quarter *quarter)
{
    energy_add(total, quarter->energy);
}

bool energy_read_total(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                       struct energy *total, struct error *error)
{
    *total = (struct energy){0};
    return energy_read(store, device, from_ms, to_ms, add_quarter, total, error);
}
