#include "analysis/runs/runs.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/estimate/cell_model.h"
#include "analysis/runs/cycles.h"
#include "core/duration.h"
#include "core/memory.h"

/* What a current sensor may show at rest: this much, or a part of 1C in a large battery. */
#define REST_A 0.04
#define REST_OF_1C 0.002

/*
 * Between these lengths, a silence is a gap only if it stands out from the intervals on both sides.
 * Testers change their pace from step to step, and that is no loss of data.
 */
#define NEVER_A_GAP (30 * SECOND)
#define ALWAYS_A_GAP (20 * MINUTE)
#define GAP_STANDS_OUT 5

/* The battery at one sample. */
struct moment {
    int64_t time_ms;
    double pack_v, soc_pct, sigma_mv;
};

/* Sums over a stretch of time, from one interval between samples up to a whole run. */
struct stretch {
    struct moment first, last;
    double seconds[RUN_KINDS];
    double in_as, out_as;
    double in_ws, out_ws, volt_s, voltage_known_s;
    double cell_s, cell_volt_s, balancing_known_s; /* of the cells that bleed */
    double max_temp_c;
};

/*
 * A vehicle stops and brakes without ending its discharge, so what follows a run is held back until
 * it is either undone or has lasted: `run`, then `pause`, `reversal` and `quiet`. Any may be empty.
 */
struct run_cutter {
    struct run_settings settings;
    struct run_report report;
    bool started, overflowed;
    struct moment latest;
    struct stretch interval; /* up to `latest`; only the next can show whether it is a gap */
    int64_t earlier_length;  /* of the interval before that */
    struct stretch run, pause, reversal, quiet;
    struct sample derived;
};

bool run_settings_read(struct run_settings *settings, const struct options *options,
                       struct error *error)
{
    *settings = (struct run_settings){NAN, NAN, NAN, .min_run = MINUTE};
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

static int64_t length_of(const struct stretch *stretch)
{
    return stretch->last.time_ms - stretch->first.time_ms;
}

static double seconds_of(const struct stretch *stretch)
{
    return (double)length_of(stretch) / SECOND;
}

static enum run_kind kind_of(const struct stretch *stretch)
{
    if (stretch->seconds[RUN_GAP] > 0)
        return RUN_GAP;
    if (stretch->seconds[RUN_CHARGE] == 0 && stretch->seconds[RUN_DISCHARGE] == 0)
        return RUN_REST;
    return stretch->in_as > stretch->out_as ? RUN_CHARGE : RUN_DISCHARGE;
}

/* Moves `next` onto the end of `stretch`, and leaves it empty. */
static void absorb(struct stretch *stretch, struct stretch *next)
{
    if (length_of(stretch) == 0) {
        *stretch = *next;
    } else if (length_of(next) > 0) {
        stretch->last = next->last;
        for (enum run_kind kind = 0; kind < RUN_KINDS; kind++)
            stretch->seconds[kind] += next->seconds[kind];
        stretch->in_as += next->in_as;
        stretch->out_as += next->out_as;
        stretch->in_ws += next->in_ws;
        stretch->out_ws += next->out_ws;
        stretch->volt_s += next->volt_s;
        stretch->voltage_known_s += next->voltage_known_s;
        stretch->cell_s += next->cell_s;
        stretch->cell_volt_s += next->cell_volt_s;
        stretch->balancing_known_s += next->balancing_known_s;
        stretch->max_temp_c = fmax(stretch->max_temp_c, next->max_temp_c);
    }
    *next = (struct stretch){0};
}

/* Zero becomes NaN, which then spreads to every figure that rests on it. */
static double or_unknown(double seconds)
{
    return seconds > 0 ? seconds : NAN;
}

/* Makes up for samples without a voltage, as if they had been like the rest. */
static double wh_of(const struct stretch *stretch, double watt_s)
{
    return watt_s * seconds_of(stretch) / or_unknown(stretch->voltage_known_s) / SECONDS_PER_HOUR;
}

static struct run run_of(const struct stretch *stretch, double bleed_a)
{
    enum run_kind kind = kind_of(stretch);
    double sign = kind == RUN_DISCHARGE ? -1 : 1;
    double net_as = kind == RUN_GAP ? NAN : stretch->in_as - stretch->out_as;
    double cell_s = stretch->balancing_known_s > 0 ? stretch->cell_s : NAN;

    return (struct run){
        .kind = kind,
        .start_ms = stretch->first.time_ms,
        .end_ms = stretch->last.time_ms,
        .duration_s = seconds_of(stretch),
        .mean_current_a = net_as / seconds_of(stretch),
        .mean_v = stretch->volt_s / or_unknown(stretch->voltage_known_s),
        .start_v = stretch->first.pack_v,
        .end_v = stretch->last.pack_v,
        .ah = sign * net_as / SECONDS_PER_HOUR,
        .wh = sign * wh_of(stretch, stretch->in_ws - stretch->out_ws),
        .start_soc_pct = stretch->first.soc_pct,
        .end_soc_pct = stretch->last.soc_pct,
        .max_temp_c = stretch->max_temp_c,
        .sigma_mv = stretch->last.sigma_mv,
        .balancing_cell_s = cell_s,
        .bled_ah = bleed_a * cell_s / SECONDS_PER_HOUR,
        .bled_wh = isnan(cell_s) ? NAN : bleed_a * stretch->cell_volt_s / SECONDS_PER_HOUR,
        .coulombic_efficiency_pct = NAN,
        .energy_efficiency_pct = NAN,
        .capacity_ah = NAN,
    };
}

/* A total is unknown only while all of its parts are. */
static void add_to(double *total, double part)
{
    if (!isnan(part))
        *total = isnan(*total) ? part : *total + part;
}

/* Reports the stretch as a run, and leaves it empty. */
static void emit(struct run_cutter *cutter, struct stretch *stretch)
{
    struct run_report *report = &cutter->report;
    struct run_totals *totals = &report->totals;

    if (length_of(stretch) == 0)
        return;

    struct run run = run_of(stretch, cutter->settings.bleed_a);
    totals->seconds[run.kind] += run.duration_s;
    totals->charged_ah += stretch->in_as / SECONDS_PER_HOUR;
    totals->discharged_ah += stretch->out_as / SECONDS_PER_HOUR;
    add_to(&totals->charged_wh, wh_of(stretch, stretch->in_ws));
    add_to(&totals->discharged_wh, wh_of(stretch, stretch->out_ws));
    add_to(&totals->bled_ah, run.bled_ah);
    add_to(&totals->bled_wh, run.bled_wh);
    *stretch = (struct stretch){0};

    cutter->overflowed = report->count == RUNS_MAX;
    if (!cutter->overflowed) {
        report->runs = grow_array(report->runs, report->count, sizeof run);
        report->runs[report->count++] = run;
    }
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
    absorb(&cutter->quiet, interval);
    if (length_of(&cutter->quiet) >= cutter->settings.min_run) {
        absorb(&cutter->run, &cutter->pause);
        absorb(&cutter->run, &cutter->reversal);
        emit(cutter, &cutter->run);
    }
}

/* Whether current has flowed its way for long enough to make it a run. */
static bool has_lasted(const struct run_cutter *cutter, const struct stretch *stretch)
{
    return stretch->seconds[kind_of(stretch)] * SECOND >= (double)cutter->settings.min_run;
}

static void take_flow(struct run_cutter *cutter, struct stretch *interval)
{
    struct stretch *reversal = &cutter->reversal;

    if (length_of(&cutter->run) == 0) {
        emit(cutter, &cutter->quiet);
        absorb(&cutter->run, interval);
        return;
    }
    absorb(length_of(reversal) == 0 ? &cutter->pause : reversal, &cutter->quiet);
    absorb(reversal, interval);

    if (kind_of(reversal) == kind_of(&cutter->run) || !has_lasted(cutter, &cutter->run)) {
        absorb(&cutter->run, &cutter->pause);
        absorb(&cutter->run, reversal);
    } else if (has_lasted(cutter, reversal)) {
        emit(cutter, &cutter->run);
        emit(cutter, &cutter->pause);
        absorb(&cutter->run, reversal);
    }
}

static bool is_gap(const struct run_cutter *cutter, int64_t length, int64_t next_length)
{
    if (cutter->settings.gap > 0)
        return length > cutter->settings.gap;
    return length > ALWAYS_A_GAP ||
           length > MAX(NEVER_A_GAP, GAP_STANDS_OUT * MAX(cutter->earlier_length, next_length));
}

static void take_interval(struct run_cutter *cutter, int64_t next_length)
{
    struct stretch *interval = &cutter->interval;
    int64_t length = length_of(interval);

    if (length == 0)
        return;
    if (is_gap(cutter, length, next_length)) {
        struct stretch gap = {
            .first = {interval->first.time_ms, NAN, NAN, NAN},
            .last = {interval->last.time_ms, NAN, NAN, NAN},
            .seconds[RUN_GAP] = seconds_of(interval),
            .max_temp_c = NAN,
        };

        emit_all(cutter);
        emit(cutter, &gap);
    } else if (kind_of(interval) == RUN_REST) {
        take_rest(cutter, interval);
    } else {
        take_flow(cutter, interval);
    }
    cutter->earlier_length = length;
}

static double reading_of(const struct sample *sample, enum reading reading)
{
    return value_to_double(sample->readings[reading], reading_info[reading].decimals);
}

static double either(double first, double second)
{
    return isnan(first) ? second : first;
}

static int member_count(const struct set *set)
{
    int count = 0;

    for (size_t i = 0; i < COUNT(set->words); i++)
        count += __builtin_popcountll(set->words[i]);
    return count;
}

/* A sample's values hold for the interval that ends at it, as in a tester's log. */
static struct stretch interval_of(const struct run_cutter *cutter, const struct sample *sample,
                                  struct moment moment)
{
    struct stretch interval = {cutter->latest, moment,
                               .max_temp_c =
                                   value_to_double(sample_highest_temp(sample), MILLI_DECIMALS)};
    double seconds = seconds_of(&interval), current_a = reading_of(sample, READING_CURRENT_A);
    double rest_a =
        either(cutter->settings.rest_a, fmax(REST_A, REST_OF_1C * cutter->report.totals.rated_ah));
    enum run_kind flow = current_a > 0 ? RUN_CHARGE : RUN_DISCHARGE;

    interval.seconds[fabs(current_a) <= rest_a ? RUN_REST : flow] = seconds;
    interval.in_as = fmax(current_a, 0) * seconds;
    interval.out_as = fmax(-current_a, 0) * seconds;
    if (!isnan(moment.pack_v)) {
        interval.voltage_known_s = seconds;
        interval.volt_s = moment.pack_v * seconds;
        interval.in_ws = moment.pack_v * interval.in_as;
        interval.out_ws = moment.pack_v * interval.out_as;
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
    totals->rated_ah = settings->capacity_ah;
    totals->charged_wh = totals->discharged_wh = totals->bled_ah = totals->bled_wh = NAN;
    return cutter;
}

bool run_cutter_add(struct run_cutter *cutter, const struct sample *sample)
{
    double *rated_ah = &cutter->report.totals.rated_ah;

    if (!value_known(sample->readings[READING_CURRENT_A]) ||
        (cutter->started && sample->time_ms <= cutter->latest.time_ms))
        return !cutter->overflowed;
    if (sample->readings[READING_PACK_V] == VALUE_ABSENT) {
        sample_copy(&cutter->derived, sample);
        sample_derive(&cutter->derived);
        sample = &cutter->derived;
    }
    if (isnan(*rated_ah))
        *rated_ah = either(or_unknown(reading_of(sample, READING_DESIGN_AH)),
                           or_unknown(reading_of(sample, READING_FULL_AH)));

    struct moment moment = {
        sample->time_ms,
        reading_of(sample, READING_PACK_V),
        either(reading_of(sample, READING_SOC_PCT), reading_of(sample, READING_EST_SOC_PCT)),
        cells_sigma_mv(&sample->lists[LIST_CELLS_V]),
    };
    if (cutter->started) {
        take_interval(cutter, moment.time_ms - cutter->latest.time_ms);
        cutter->interval = interval_of(cutter, sample, moment);
    }
    cutter->latest = moment;
    cutter->started = true;
    return !cutter->overflowed;
}

bool run_cutter_finish(struct run_cutter *cutter, struct run_report *report, struct error *error)
{
    take_interval(cutter, 0);
    emit_all(cutter);

    bool overflowed = cutter->overflowed;
    *report = cutter->report;
    free(cutter);
    cycles_assess(report);
    return !overflowed ||
           fail(error, ERROR_LIMIT,
                "there are more than %d runs: take a shorter range, or raise min-run or rest-a",
                RUNS_MAX);
}
