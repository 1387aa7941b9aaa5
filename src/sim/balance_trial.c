#include "sim/balance_trial.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/runs/runs.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/units.h"

/* What is not described is as in UNCPBA's rig, and in proportion to the capacity. */
static const struct battery_spec rig = {"nmc", 14, 5, .bleed_a = 0.1, .spread_pct = 1};
#define RIG_CELL_MAX_V 4.15
#define CHARGE_OF_1C 0.5
#define DISCHARGE_OF_1C 0.8
#define REST_S 1800.0

enum {
    STEPS_PER_CAPACITY = 4000, /* at the full current */
    PHASE_STEPS_MAX = 20 * STEPS_PER_CAPACITY,
    REST_STEPS = 200,
    STEPS_PER_POINT = 10,
};

const struct option_spec balance_trial_options[] = {
    BATTERY_OPTIONS,
    {"soc_pct", "PERCENT", "of every cell at the start (0)"},
    {"ahead_pct", "LIST", "what the first cells have on top of that, as in 5,10"},
    {"charge_a", "A", "(0.5 C)"},
    {"discharge_a", "A", "(0.8 C)"},
    {"taper_a", "A", "hold cell_max_v until the current is down to this (do not hold it)"},
    {"cell_min_v", "V", "ends a discharge (the model's voltage when empty)"},
    {"cell_max_v", "V", "ends a charge (4.15 for nmc, or else the model's voltage when full)"},
    {"cycles", "N", "of charge and discharge (1)"},
    BALANCING_OPTIONS,
    {0},
};

/* A trial while it runs. */
struct bench {
    const struct balance_trial *trial;
    struct battery battery;
    struct balancing balancing;
    struct value_list cells;
    struct set bleeding;
    double seconds;
    size_t steps;
    struct balance_trial_result result;
    balance_trial_watcher *watcher;
    void *context;
};

static bool put_ahead(struct battery *battery, size_t cell, const char *text, struct error *error)
{
    int64_t thousandths;

    if (cell == battery->count)
        return fail(error, ERROR_USAGE, "the pack has only %zu cells", battery->count);
    if (!quantity_parse(text, "%", MILLI_DECIMALS, &thousandths, error))
        return false;

    double soc = battery->cells[cell].state.soc + (double)thousandths / 1e5;
    if (soc < 0 || soc > 1)
        return fail(error, ERROR_USAGE, "cell %zu would start at %g %%", cell + 1, 100 * soc);
    battery_set_soc(battery, cell, soc);
    return true;
}

static bool set_charges(struct battery *battery, const struct options *options, struct error *error)
{
    double soc_pct = 0;

    if (!options_number(options, "soc_pct", 0, 100, &soc_pct, error))
        return false;
    for (size_t i = 0; i < battery->count; i++)
        battery_set_soc(battery, i, soc_pct / 100);

    char *list = xstrdup(options_text(options, "ahead_pct", "0")), *rest = list;
    bool ok = true;
    for (size_t i = 0; ok && rest; i++)
        ok = put_ahead(battery, i, strsep(&rest, ","), error);
    free(list);
    return ok || options_blame(options, "ahead_pct", error);
}

static bool read_cycle(struct balance_trial *trial, const struct options *options,
                       struct error *error)
{
    const struct battery *battery = &trial->battery;
    double capacity_ah = battery->model.capacity_ah;
    double least_a = capacity_ah / 1000, most_a = capacity_ah * 20;
    bool is_rig = name_equals(options_text(options, "model", rig.model), rig.model);

    trial->charge_a = CHARGE_OF_1C * capacity_ah;
    trial->discharge_a = DISCHARGE_OF_1C * capacity_ah;
    trial->cell_min_v = battery_ocv(battery, 0);
    trial->cell_max_v = is_rig ? RIG_CELL_MAX_V : battery_ocv(battery, 1);
    trial->cycles = 1;
    if (!options_number(options, "charge_a", least_a, most_a, &trial->charge_a, error))
        return false;
    trial->taper_a = trial->charge_a;
    return options_number(options, "taper_a", least_a, trial->charge_a, &trial->taper_a, error) &&
           options_number(options, "discharge_a", least_a, most_a, &trial->discharge_a, error) &&
           options_number(options, "cell_min_v", 0, 5, &trial->cell_min_v, error) &&
           options_number(options, "cell_max_v", 0, 5, &trial->cell_max_v, error) &&
           options_integer(options, "cycles", 1, TRIAL_CELL_CYCLES_MAX, &trial->cycles, error);
}

bool balance_trial_init(struct balance_trial *trial, const struct options *options,
                        struct error *error)
{
    const struct option_spec *keys[] = {balance_trial_options, NULL};

    trial->thresholds = balancing_defaults(BALANCING_NONE);
    if (!battery_init(&trial->battery, &rig, options, error) ||
        !options_check(options, keys, error) || !set_charges(&trial->battery, options, error) ||
        !read_cycle(trial, options, error) ||
        !balancing_configure(&trial->thresholds, options, error))
        return false;
    trial->thresholds.ceiling = value_from_double(trial->cell_max_v, VOLT_DECIMALS);

    if (trial->battery.count < 2)
        return fail(error, ERROR_USAGE, "cells: there is nothing to balance in one cell");
    if (trial->cell_min_v >= trial->cell_max_v)
        return fail(error, ERROR_USAGE, "cell_min_v (%g) must be below cell_max_v (%g)",
                    trial->cell_min_v, trial->cell_max_v);
    return trial->battery.count * (size_t)trial->cycles <= TRIAL_CELL_CYCLES_MAX ||
           fail(error, ERROR_LIMIT, "cells times cycles can be at most %d", TRIAL_CELL_CYCLES_MAX);
}

void balance_trial_free(struct balance_trial *trial)
{
    battery_free(&trial->battery);
}

/* Returns the pack's voltage. */
static double measure(struct bench *bench, double current_a)
{
    double pack_v = 0;

    for (size_t i = 0; i < bench->battery.count; i++) {
        double cell_v = battery_cell_v(&bench->battery, i, current_a);

        list_put(&bench->cells, i, value_from_double(cell_v, VOLT_DECIMALS));
        pack_v += cell_v;
    }
    return pack_v;
}

static void extremes_v(const struct value_list *cells, double *lowest_v, double *highest_v)
{
    size_t lowest = 0, highest = 0;

    list_extremes(cells, &lowest, &highest);
    *lowest_v = (double)cells->values[lowest] / VOLT;
    *highest_v = (double)cells->values[highest] / VOLT;
}

static double soc_spread_pct(const struct battery *battery)
{
    double lowest = INFINITY, highest = -INFINITY;

    for (size_t i = 0; i < battery->count; i++) {
        lowest = fmin(lowest, battery->cells[i].state.soc);
        highest = fmax(highest, battery->cells[i].state.soc);
    }
    return 100 * (highest - lowest);
}

/* Lets the policy act on the latest measurement, and time pass. */
static void step(struct bench *bench, double current_a, double seconds)
{
    struct battery *battery = &bench->battery;
    double bled_ah = battery->bleed_a * seconds / SECONDS_PER_HOUR;

    if (bench->watcher && bench->steps++ % STEPS_PER_POINT == 0)
        bench->watcher(bench->context, &(struct balance_trial_point){
                                           bench->seconds, cells_sigma_mv(&bench->cells),
                                           soc_spread_pct(battery), bench->result.bled_ah});

    balancing_decide(&bench->balancing, &bench->cells, current_a > 0, &bench->bleeding);
    for (size_t i = 0; i < battery->count; i++) {
        battery->cells[i].bleeding = set_has(&bench->bleeding, i);
        if (battery->cells[i].bleeding) {
            bench->result.bled_ah += bled_ah;
            bench->result.bled_wh += bled_ah * bench->cells.values[i] / VOLT;
        }
    }
    battery_step(battery, current_a, seconds);
    bench->seconds += seconds;
}

static double step_seconds(const struct bench *bench, double current_a)
{
    return bench->battery.model.capacity_ah * SECONDS_PER_HOUR / current_a / STEPS_PER_CAPACITY;
}

static bool charge(struct bench *bench, struct error *error)
{
    const struct balance_trial *trial = bench->trial;
    const struct drive supply = {trial->charge_a, trial->cell_max_v};
    struct balance_trial_result *result = &bench->result;
    double start_s = bench->seconds, lowest_v, highest_v;

    for (int i = 0; i < PHASE_STEPS_MAX; i++) {
        double current_a = battery_current(&bench->battery, supply);

        measure(bench, current_a);
        if (current_a < trial->taper_a) {
            extremes_v(&bench->cells, &lowest_v, &highest_v);
            result->charge_s = bench->seconds - start_s;
            result->sigma_mv = cells_sigma_mv(&bench->cells);
            result->spread_mv = 1000 * (highest_v - lowest_v);
            result->soc_spread_pct = soc_spread_pct(&bench->battery);
            return true;
        }
        step(bench, current_a, step_seconds(bench, trial->charge_a));
    }
    return fail(error, ERROR_USAGE,
                "the charge never ends: lower cell_max_v (%g), or raise taper_a",
                trial->cell_max_v);
}

static bool discharge(struct bench *bench, struct error *error)
{
    const struct balance_trial *trial = bench->trial;
    struct balance_trial_result *result = &bench->result;
    double seconds = step_seconds(bench, trial->discharge_a), lowest_v, highest_v;
    double step_ah = trial->discharge_a * seconds / SECONDS_PER_HOUR;

    result->delivered_ah = result->delivered_wh = 0;
    for (int i = 0; i < PHASE_STEPS_MAX; i++) {
        double pack_v = measure(bench, -trial->discharge_a);

        extremes_v(&bench->cells, &lowest_v, &highest_v);
        if (lowest_v <= trial->cell_min_v)
            return true;
        step(bench, -trial->discharge_a, seconds);
        result->delivered_ah += step_ah;
        result->delivered_wh += step_ah * pack_v;
    }
    return fail(error, ERROR_USAGE, "the discharge never ends: raise cell_min_v (%g)",
                trial->cell_min_v);
}

static void rest(struct bench *bench)
{
    for (int i = 0; i < REST_STEPS; i++) {
        measure(bench, 0);
        step(bench, 0, REST_S / REST_STEPS);
    }
}

static bool cycle(struct bench *bench, struct error *error)
{
    if (!charge(bench, error))
        return false;
    rest(bench);
    return discharge(bench, error);
}

bool balance_trial_run(const struct balance_trial *trial, enum balancing_policy policy,
                       balance_trial_watcher *watcher, void *context,
                       struct balance_trial_result *result, struct error *error)
{
    struct bench *bench = xcalloc(1, sizeof *bench);

    bench->trial = trial;
    bench->battery = trial->battery; /* the copy borrows the model */
    bench->balancing = trial->thresholds;
    bench->balancing.policy = policy;
    bench->watcher = watcher;
    bench->context = context;

    bool ok = cycle(bench, error);
    for (int i = 1; ok && i < trial->cycles; i++) {
        rest(bench);
        ok = cycle(bench, error);
    }
    *result = bench->result;
    free(bench);
    return ok;
}
