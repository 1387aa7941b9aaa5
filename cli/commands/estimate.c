/* bmsctl estimate: the daemon's estimators, run over a file. */
#include <math.h>
#include <stdio.h>

#include "analysis/estimate/assessment.h"
#include "analysis/estimate/model_file.h"
#include "analysis/numbers.h"
#include "api/analysis_json.h"
#include "cli/command.h"
#include "cli/print/analysis.h"
#include "core/decimal.h"
#include "core/duration.h"
#include "core/timestamp.h"
#include "formats/logs/test_log.h"
#include "formats/text/json.h"

/* Without --max-gap, a gap is so many times the file's recent intervals, within these bounds. */
#define GAP_INTERVALS 10.0
#define GAP_MIN_S 120.0
#define GAP_MAX_S 1200.0
#define INTERVAL_KEPT 0.9

#define INITIAL_SIGMA_PCT 25.0
#define SWING_MAX 1.5 /* times the capacity */

static const struct {
    const char *name;
    int decimals;
} columns[] = {
    {"current_a", 5},         {"voltage_v", 5},   {"est_soc_pct", 2},
    {"est_soc_sigma_pct", 2}, {"est_soh_pct", 2}, {"est_soh_sigma_pct", 2},
};

struct estimate_job {
    struct estimator estimator;
    bool json, summary;
    double max_gap_s; /* 0 to go by `interval_s` */
    double interval_s, last_s;
    size_t rows, estimates, gaps;
    double charge_ah, lowest_ah, highest_ah;
    struct error hindrance; /* of the first row without an estimate */
    struct buffer line;
};

static bool read_settings(const struct options *flags, struct cell_model *model,
                          struct estimate_job *run, struct error *error)
{
    struct estimator_settings settings = {.model = model};
    double capacity_ah = model->capacity_ah, soc_pct = NAN, sigma_pct = INITIAL_SIGMA_PCT;
    int method = METHOD_EKF;
    int64_t max_gap = 0;

    if (!options_choice(flags, "method", method_names, &method, error) ||
        !options_number(flags, "capacity-ah", CAPACITY_MIN_AH, CAPACITY_MAX_AH, &capacity_ah,
                        error) ||
        !options_number(flags, "initial-soc", 0, 100, &soc_pct, error) ||
        !options_number(flags, "initial-sigma", 0, 100 * SOC_SIGMA_MAX, &sigma_pct, error) ||
        !options_integer(flags, "cells", 1, LIST_MAX, &settings.series, error) ||
        !options_duration(flags, "max-gap", 1, 365 * DAY, &max_gap, error))
        return false;
    cell_model_scale(model, capacity_ah);
    settings.method = (enum method)method;
    settings.initial_soc = soc_pct / 100;
    settings.initial_sigma = sigma_pct / 100;
    estimator_init(&run->estimator, &settings);
    run->max_gap_s = (double)max_gap / SECOND;
    return true;
}

static void put_number(struct buffer *out, double number, int decimals, const char *unknown)
{
    double scaled = number * (double)power_of_ten(decimals);

    if (fabs(scaled) < (double)INT64_MAX / 2)
        buffer_put_decimal(out, llround(scaled), decimals);
    else
        buffer_puts(out, unknown);
}

static double pack_voltage(const struct pack_reading *reading)
{
    double sum = reading->cell_count ? 0 : NAN;

    for (size_t i = 0; i < reading->cell_count; i++)
        sum += reading->cells_v[i];
    return isnan(reading->pack_v) ? sum : reading->pack_v;
}

static bool print_row(struct estimate_job *run, const struct log_row *row, bool dated,
                      bool estimated, struct error *error)
{
    struct pack_assessment pack =
        estimated ? assess_pack(&run->estimator) : (struct pack_assessment){NAN, NAN, NAN, NAN};
    const double values[COUNT(columns)] = {
        row->reading.current_a, pack_voltage(&row->reading), 100 * pack.soc, 100 * pack.soc_sigma,
        100 * pack.soh,         100 * pack.soh_sigma,
    };
    const char *time_name = dated ? "time" : "time_s", *quote = run->json ? "\"" : "";
    struct buffer *out = &run->line;

    buffer_clear(out);
    if (run->json) {
        buffer_printf(out, "{\"%s\":", time_name);
    } else if (run->rows == 1) {
        buffer_puts(out, time_name);
        for (size_t i = 0; i < COUNT(columns); i++)
            buffer_printf(out, ",%s", columns[i].name);
        buffer_putc(out, '\n');
    }
    if (dated)
        buffer_printf(out, "%s%s%s", quote, timestamp_text(llround(1000 * row->time_s)).text,
                      quote);
    else
        put_number(out, row->time_s, 3, "");
    for (size_t i = 0; i < COUNT(columns); i++) {
        buffer_putc(out, ',');
        if (run->json)
            buffer_printf(out, "\"%s\":", columns[i].name);
        put_number(out, values[i], columns[i].decimals, run->json ? "null" : "");
    }
    buffer_puts(out, run->json ? "}\n" : "\n");
    return fwrite(out->data, out->length, 1, stdout) == 1 ||
           fail(error, ERROR_FAILED, "cannot write the output: %m");
}

/* The time that a row's current has held for: 0 at the start and after a gap. */
static double pass_time(struct estimate_job *run, double time_s)
{
    double seconds = run->rows++ ? time_s - run->last_s : 0;
    double limit_s = run->max_gap_s > 0
                         ? run->max_gap_s
                         : clamp(GAP_INTERVALS * run->interval_s, GAP_MIN_S, GAP_MAX_S);

    run->last_s = time_s;
    run->interval_s = fmax(fmin(seconds, limit_s), INTERVAL_KEPT * run->interval_s);
    if (seconds >= 0 && seconds <= limit_s)
        return seconds;
    run->gaps++;
    estimator_skip(&run->estimator, fabs(seconds));
    return 0;
}

static bool take_row(struct estimate_job *run, const struct log_row *row, bool dated,
                     struct error *error)
{
    double seconds = pass_time(run, row->time_s);
    bool estimated = estimator_update(&run->estimator, &row->reading, seconds);

    if (estimated) {
        run->estimates++;
        run->charge_ah += row->reading.current_a * seconds / SECONDS_PER_HOUR;
        run->lowest_ah = fmin(run->lowest_ah, run->charge_ah);
        run->highest_ah = fmax(run->highest_ah, run->charge_ah);
    } else if (run->estimator.hindrance.kind == ERROR_USAGE) {
        return fail(error, ERROR_USAGE, "%s: give --cells", run->estimator.hindrance.message);
    } else if (!run->hindrance.message[0]) {
        run->hindrance = run->estimator.hindrance;
        error_prefix(&run->hindrance, "line %zu", row->line);
    }
    return run->summary || print_row(run, row, dated, estimated, error);
}

static void print_remarks(const struct estimate_job *run, const struct options *flags)
{
    const struct estimator *estimator = &run->estimator;
    double swing_ah = run->highest_ah - run->lowest_ah;
    double capacity_ah = estimator->settings.model->capacity_ah;

    fflush(stdout);
    if (run->estimates < run->rows)
        fprintf(stderr, "%zu of %zu rows have no estimate, first at %s\n",
                run->rows - run->estimates, run->rows, run->hindrance.message);
    if (run->gaps > 0)
        fprintf(stderr, "no charge was counted across %zu gap%s in the time; see --max-gap\n",
                run->gaps, run->gaps == 1 ? "" : "s");
    if (swing_ah > SWING_MAX * capacity_ah && !options_text(flags, "capacity-ah", NULL))
        fprintf(stderr,
                "the charge swings by %.3g Ah, but the model holds %.3g: give --capacity-ah\n",
                swing_ah, capacity_ah);
    if (run->estimates > 0 && estimator->cells->estimate.resistance.measured < 0)
        fputs("the voltage moves against the current: see --invert-current\n", stderr);
}

static bool print_summary(const struct estimate_job *run, struct error *error)
{
    if (run->estimates == 0)
        return fail(error, ERROR_INPUT, "there is no estimate to sum up");

    json_t *analysis = analysis_json(NULL, &run->estimator);
    if (run->json)
        json_print(analysis);
    else
        analysis_print(analysis);
    json_decref(analysis);
    return true;
}

static bool estimate(struct estimate_job *run, const struct invocation *call, struct error *error)
{
    struct test_log *log = test_log_open(call->args[0], &call->flags, error);
    struct error later;
    bool ok = true;

    if (!log)
        return false;
    for (const struct log_row *row; ok && (row = test_log_next(log));)
        ok = take_row(run, row, test_log_is_dated(log), error);
    if (!test_log_close(log, ok ? error : &later) || !ok)
        return false;
    print_remarks(run, &call->flags);
    return !run->summary || print_summary(run, error);
}

static bool run_command(const struct invocation *call, struct error *error)
{
    struct estimate_job run = {.json = call->json, .summary = flag_given(call, "summary")};
    struct cell_model model;

    if (!flag_given(call, "model"))
        return fail(error, ERROR_USAGE, "give --model: nca, lfp, nmc, lead-acid, or a model file");
    if (!model_file_open(&model, &call->flags, "model", error))
        return false;

    bool ok = read_settings(&call->flags, &model, &run, error) && estimate(&run, call, error);
    estimator_free(&run.estimator);
    buffer_free(&run.line);
    cell_model_free(&model);
    return ok;
}

static const struct option_spec flags[] = {
    {"model", "MODEL", "nca, lfp, lead-acid, nmc, or a file from `bmsctl fit`"},
    {"method", "ekf|counting", "ekf by default"},
    {"capacity-ah", "N", "the pack's rating, which is 100 % SOH; by default the model's"},
    {"initial-soc", "N", "in %; by default from the first voltage"},
    {"initial-sigma", "N", "how many points that may be off by; 25"},
    {"max-gap", "DURATION", "rows further apart are a gap; by default 2 to 20 min, by the file"},
    {"summary", NULL, "print only the state at the end, cell by cell"},
    TEST_LOG_FLAGS,
    {0},
};

const struct command estimate_command = {
    .name = "estimate",
    .group = GROUP_LAB,
    .summary = "estimate SOC and SOH for each row of a log",
    .synopsis = "--model MODEL [FLAG...] FILE",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help =
        "FILE is CSV from a tester, an electronic load or `bmsctl export`; - is standard\n"
        "input. The output is CSV, or JSON Lines with --json. Sigmas are one standard\n"
        "deviation. Until the log has shown the capacity, SOH is 100 with a sigma of 15.\n"
        "\n"
        "  bmsctl estimate --model nca --initial-soc 80 drive.csv >soc.csv\n"
        "  bmsctl export --from -7d | bmsctl estimate --model lfp --capacity-ah 280 --summary -\n",
    .run = run_command,
};
