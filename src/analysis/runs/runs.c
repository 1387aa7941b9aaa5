#include "analysis/runs/runs.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/estimate/cell_model.h"
#include "analysis/runs/cycles.h"
#include "analysis/runs/joiner.h"
#include "core/duration.h"
#include "core/memory.h"

/* What a current sensor may show at rest: this much, or a part of 1C in a large battery. */
#define REST_A 0.04
#define REST_OF_1C 0.002

/*
 * A vehicle stops and brakes without ending its discharge, so what follows a run is held back until
 * it is either undone or has lasted: `run`, then `pause`, `reversal` and `quiet`. Any may be empty.
 */
struct run_cutter {
    struct run_settings settings;
    struct run_report report;
    struct run_joiner joiner;
    bool started;
    struct moment latest;
    struct stretch interval; /* up to `latest`; only the next can show whether it is a gap */
    int64_t earlier_length;  /* of the interval before that */
    struct stretch run, pause, reversal, quiet;
    struct sample derived;
};

bool run_settings_read(struct run_settings *settings, const struct options *options,
                       struct error *error)
{
    *settings = (struct run_settings){NAN, NAN, NAN, .min_run = MINUTE,
                                      .join_small = !options_text(options, "min_run", NULL)};
    return options_number(options, "rest_a", 0, 10000, &settings->rest_a, error) &&
           options_number(options, "capacity_ah", 0.0001, 1e6, &settings->capacity_ah, error) &&
           options_number(options, "bleed_a", 0, 100, &settings->bleed_a, error) &&
           options_duration(options, "min_run", 0, 30 * DAY, &settings->min_run, error) &&
           options_duration(options, "gap", 1, 30 * DAY, &settings->gap, error);
}

static double cells_mean_v(const struct value_list *cells)
{
    int64_t sum = 0, count = 0;

    for (size_t i = 0; i < cells->count; i++) {
        if (value_known(cells->values[i])) {
            sum += cells->values[i];
            count++;
        }
    }
    return count > 0 ? (double)sum / (double)count / VOLT : NAN;
}

double cells_sigma_mv(const struct value_list *cells)
{
    double mean = cells_mean_v(cells) * VOLT, squares = 0, count = 0;

    for (size_t i = 0; i < cells->count; i++) {
        if (value_known(cells->values[i])) {
            squares += (cells->values[i] - mean) * (cells->values[i] - mean);
            count++;
        }
    }
    return count > 1 ? sqrt(squares / (count - 1)) / MILLIVOLT : NAN;
}

static double rest_a_of(const struct run_cutter *cutter)
{
    return isnan(cutter->settings.rest_a)
               ? fmax(REST_A, REST_OF_1C * cutter->report.totals.rated_ah)
               : cutter->settings.rest_a;
}

/* Passes the stretch on as a run, and leaves it empty. */
static void emit(struct run_cutter *cutter, struct stretch *stretch)
{
    run_joiner_add(&cutter->joiner, stretch, rest_a_of(cutter));
}

static void emit_all(struct run_cutter *cutter)
{
    emit(cutter, &cutter->run);
    emit(cutter, &cutter->pause);
    emit(cutter, &cutter->reversal);
    emit(cutter, &cutter->quiet);
}

static void take_rest(struct run_cutter *cutter, struct stretch *interval)
{
    stretch_absorb(&cutter->quiet, interval);
    if (stretch_length(&cutter->quiet) >= cutter->settings.min_run) {
        stretch_absorb(&cutter->run, &cutter->pause);
        stretch_absorb(&cutter->run, &cutter->reversal);
        emit(cutter, &cutter->run);
    }
}

/* Whether current has flowed its way for long enough to make it a run. */
static bool has_lasted(const struct run_cutter *cutter, const struct stretch *stretch)
{
    return stretch->seconds[stretch_kind(stretch)] * SECOND >= (double)cutter->settings.min_run;
}

static void take_flow(struct run_cutter *cutter, struct stretch *interval)
{
    struct stretch *reversal = &cutter->reversal;

    if (stretch_length(&cutter->run) == 0) {
        emit(cutter, &cutter->quiet);
        stretch_absorb(&cutter->run, interval);
        return;
    }
    stretch_absorb(stretch_length(reversal) == 0 ? &cutter->pause : reversal, &cutter->quiet);
    stretch_absorb(reversal, interval);

    if (stretch_kind(reversal) == stretch_kind(&cutter->run) || !has_lasted(cutter, &cutter->run)) {
        stretch_absorb(&cutter->run, &cutter->pause);
        stretch_absorb(&cutter->run, reversal);
    } else if (has_lasted(cutter, reversal)) {
        emit(cutter, &cutter->run);
        emit(cutter, &cutter->pause);
        stretch_absorb(&cutter->run, reversal);
    }
}

static bool is_gap(const struct run_cutter *cutter, int64_t length, int64_t next_length)
{
    return cutter->settings.gap > 0 ? length > cutter->settings.gap
                                    : interval_is_gap(length, cutter->earlier_length, next_length);
}

static void take_interval(struct run_cutter *cutter, int64_t next_length)
{
    struct stretch *interval = &cutter->interval;
    int64_t length = stretch_length(interval);

    if (length == 0)
        return;
    if (is_gap(cutter, length, next_length)) {
        struct stretch gap = {
            .first = {interval->first.time_ms, NAN, NAN, NAN},
            .last = {interval->last.time_ms, NAN, NAN, NAN},
            .seconds[RUN_GAP] = stretch_seconds(interval),
            .max_temp_c = NAN,
        };

        emit_all(cutter);
        emit(cutter, &gap);
    } else if (stretch_kind(interval) == RUN_REST) {
        take_rest(cutter, interval);
    } else {
        take_flow(cutter, interval);
    }
    cutter->earlier_length = length;
}

static double either(double first, double second)
{
    return isnan(first) ? second : first;
}

/* Boards give 0 for a capacity that has not been set. */
static double capacity_of(const struct sample *sample, enum reading reading)
{
    return sample_reading(sample, reading) > 0 ? sample_reading(sample, reading) : NAN;
}

static int member_count(const struct set *set)
{
    int count = 0;

    for (size_t i = 0; i < COUNT(set->words); i++)
        count += __builtin_popcountll(set->words[i]);
    return count;
}

static struct stretch interval_of(const struct run_cutter *cutter, const struct sample *sample,
                                  struct moment moment)
{
    struct stretch interval = {cutter->latest, moment,
                               .max_temp_c =
                                   value_to_double(sample_highest_temp(sample), MILLI_DECIMALS)};
    double seconds = stretch_seconds(&interval);
    struct flow flow = flow_of(sample);
    enum run_kind direction = flow.current_a > 0 ? RUN_CHARGE : RUN_DISCHARGE;

    interval.seconds[fabs(flow.current_a) <= rest_a_of(cutter) ? RUN_REST : direction] = seconds;
    energy_add_flow(&interval.energy, flow, stretch_length(&interval));
    if (!isnan(moment.pack_v)) {
        interval.voltage_known_s = seconds;
        interval.volt_s = moment.pack_v * seconds;
    }
    if (sample->balancing.presence == SET_KNOWN) {
        interval.balancing_known_s = seconds;
        interval.cell_s = member_count(&sample->balancing) * seconds;
    }
    if (interval.cell_s > 0)
        interval.cell_volt_s = interval.cell_s * cells_mean_v(&sample->lists[LIST_CELLS_V]);
    return interval;
}

struct run_cutter *run_cutter_create(const struct run_settings *settings)
{
    struct run_cutter *cutter = xcalloc(1, sizeof *cutter);
    struct run_totals *totals = &cutter->report.totals;

    cutter->settings = *settings;
    cutter->joiner = (struct run_joiner){&cutter->report, settings->bleed_a, settings->join_small};
    totals->rated_ah = settings->capacity_ah;
    totals->charged_wh = totals->discharged_wh = totals->bled_ah = totals->bled_wh = NAN;
    return cutter;
}

void run_cutter_add(struct run_cutter *cutter, const struct sample *sample)
{
    double *rated_ah = &cutter->report.totals.rated_ah;

    if (!value_known(sample->readings[READING_CURRENT_A]) ||
        (cutter->started && sample->time_ms <= cutter->latest.time_ms))
        return;
    if (sample->readings[READING_PACK_V] == VALUE_ABSENT) {
        sample_copy(&cutter->derived, sample);
        sample_derive(&cutter->derived);
        sample = &cutter->derived;
    }
    if (isnan(*rated_ah))
        *rated_ah =
            either(capacity_of(sample, READING_DESIGN_AH), capacity_of(sample, READING_FULL_AH));

    struct moment moment = {
        sample->time_ms,
        sample_reading(sample, READING_PACK_V),
        either(sample_reading(sample, READING_SOC_PCT),
               sample_reading(sample, READING_EST_SOC_PCT)),
        cells_sigma_mv(&sample->lists[LIST_CELLS_V]),
    };
    if (cutter->started) {
        take_interval(cutter, moment.time_ms - cutter->latest.time_ms);
        cutter->interval = interval_of(cutter, sample, moment);
    }
    cutter->latest = moment;
    cutter->started = true;
}

void run_cutter_finish(struct run_cutter *cutter, struct run_report *report)
{
    take_interval(cutter, 0);
    emit_all(cutter);
    run_joiner_finish(&cutter->joiner, rest_a_of(cutter));
    *report = cutter->report;
    free(cutter);
    run_report_trim(report);
    cycles_assess(report);
}
