#include "analysis/estimate/estimator.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/memory.h"

/* Faster readings are averaged: they add nothing but work. */
#define STEP_MIN_S 0.9

#define UNSEEN_MAX_S 30.0 /* a current that is missing for longer makes a gap */
#define GAP_C 0.2         /* the least current that may have flowed in a gap */
#define MEAN_CURRENT_S 60.0
#define MEAN_LOAD_S 3600.0
#define LOAD_MIN_C 0.02

/* Past these a reading is a fault, and is left out. Voltages are shares of the curve's ends. */
#define CURRENT_MAX_C 200.0
#define VOLTAGE_MIN 0.6
#define VOLTAGE_MAX 1.25
#define TEMP_MIN_C (-60.0)
#define TEMP_MAX_C 120.0

/* Where a pack is likely to be found, under load or on charge. */
#define LIKELY_SOC_MIN 0.05
#define LIKELY_VOLTAGE_MIN 0.95
#define LIKELY_VOLTAGE_MAX 1.15

const char *const method_names[] = {"ekf", "counting", NULL};

void estimator_init(struct estimator *estimator, const struct estimator_settings *settings)
{
    *estimator =
        (struct estimator){.settings = *settings, .temp_c = ROOM_TEMP_C, .after_gap = true};
}

static void resize(struct estimator *estimator, size_t count)
{
    while (estimator->cell_count > count)
        cell_estimator_free(&estimator->cells[--estimator->cell_count].estimate);
    if (estimator->cell_count < count)
        estimator->cells = xreallocarray(estimator->cells, count, sizeof *estimator->cells);
    while (estimator->cell_count < count)
        estimator->cells[estimator->cell_count++] = (struct estimated_cell){.volt_seconds = NAN};
}

void estimator_free(struct estimator *estimator)
{
    resize(estimator, 0);
    free(estimator->cells);
    estimator->cells = NULL;
}

static double ocv_at(const struct estimator *estimator, double soc)
{
    return cell_model_at(estimator->settings.model, soc, ROOM_TEMP_C).ocv_v;
}

/* Only where one number alone fits: 50 V is 15 full LFP cells, or 16 that are nearly empty. */
static bool count_series(struct estimator *estimator, double pack_v)
{
    double fewest = fmax(1, ceil(pack_v / (LIKELY_VOLTAGE_MAX * ocv_at(estimator, 1))));
    double most = fmax(1, floor(pack_v / (LIKELY_VOLTAGE_MIN * ocv_at(estimator, LIKELY_SOC_MIN))));

    if (fewest != most || most > LIST_MAX)
        return fail(&estimator->hindrance, ERROR_USAGE,
                    "%.4g V does not tell how many cells are in series", pack_v);
    if (pack_v > VOLTAGE_MIN * ocv_at(estimator, 0))
        estimator->settings.series = (int)most;
    return true;
}

static bool arrange_cells(struct estimator *estimator, const struct pack_reading *reading)
{
    if (reading->cell_count > 0) {
        if (!estimator->per_cell)
            resize(estimator, 0);
        estimator->per_cell = true;
        resize(estimator, reading->cell_count);
    } else if (!estimator->per_cell) {
        resize(estimator, 1);
        if (estimator->settings.series == 0 && !isnan(reading->pack_v))
            return count_series(estimator, reading->pack_v);
    }
    return true;
}

static double cell_voltage(const struct estimator *estimator, const struct pack_reading *reading,
                           size_t cell)
{
    if (!estimator->per_cell)
        return reading->pack_v / MAX(estimator->settings.series, 1);
    return cell < reading->cell_count ? reading->cells_v[cell] : NAN;
}

static void update_cell(const struct estimator_settings *settings, struct cell_estimator *cell,
                        struct cell_reading measurement)
{
    if (!cell->started) {
        struct anchor start = {settings->initial_soc, settings->initial_sigma};

        if (isnan(measurement.voltage_v))
            return;
        if (isnan(start.soc)) {
            start = anchor_guess(settings->model, &measurement);
            /* The filter is about to weigh this same voltage for itself. */
            if (settings->method == METHOD_EKF)
                start.sigma = fmin(2 * start.sigma, SOC_SIGMA_MAX);
        }
        cell_estimator_start(cell, settings->method, settings->model->capacity_ah, start);
        measurement.seconds = 0;
    }
    cell_estimator_update(cell, settings->model, &measurement);
}

static void follow_current(struct estimator *estimator, const struct cell_reading *step)
{
    double *load_a = &estimator->mean_load_a;

    estimator->mean_current_a =
        linear(step->current_a, estimator->mean_current_a,
               estimator->after_gap ? 0 : exp(-step->seconds / MEAN_CURRENT_S));
    if (-step->current_a > LOAD_MIN_C * estimator->settings.model->capacity_ah)
        *load_a =
            linear(-step->current_a, *load_a, *load_a == 0 ? 0 : exp(-step->seconds / MEAN_LOAD_S));
}

/* Runs the cells over what has been gathered, or after a gap over this one reading. */
static void take_step(struct estimator *estimator, const struct pack_reading *reading)
{
    double low_v = VOLTAGE_MIN * ocv_at(estimator, 0), high_v = VOLTAGE_MAX * ocv_at(estimator, 1);
    double seconds = estimator->seconds;
    struct cell_reading step = {
        .seconds = seconds,
        .current_a = seconds > 0 ? estimator->amp_seconds / seconds : reading->current_a,
        .temp_c = estimator->temp_c,
    };

    for (size_t i = 0; i < estimator->cell_count; i++) {
        struct estimated_cell *cell = &estimator->cells[i];
        double voltage_v =
            seconds > 0 ? cell->volt_seconds / seconds : cell_voltage(estimator, reading, i);

        step.voltage_v = voltage_v > low_v && voltage_v < high_v ? voltage_v : NAN;
        update_cell(&estimator->settings, &cell->estimate, step);
        cell->volt_seconds = 0;
    }
    follow_current(estimator, &step);
    estimator->seconds = estimator->amp_seconds = 0;
    estimator->after_gap = false;
}

static bool check_current(struct estimator *estimator, double current_a)
{
    double capacity_ah = estimator->settings.model->capacity_ah;

    if (isnan(current_a))
        return fail(&estimator->hindrance, ERROR_INPUT, "the current is unknown");
    return fabs(current_a) <= CURRENT_MAX_C * capacity_ah ||
           fail(&estimator->hindrance, ERROR_INPUT, "%g A is too much for a capacity of %g Ah",
                current_a, capacity_ah);
}

static bool check_started(struct estimator *estimator, const struct pack_reading *reading)
{
    double voltage_v = cell_voltage(estimator, reading, 0);

    for (size_t i = 0; i < estimator->cell_count; i++)
        if (estimator->cells[i].estimate.started)
            return true;
    if (isnan(voltage_v))
        return fail(&estimator->hindrance, ERROR_INPUT, "the voltage is unknown");
    return fail(&estimator->hindrance, ERROR_INPUT,
                "%.4g V for a cell is far from the model's %.3g to %.3g V", voltage_v,
                ocv_at(estimator, 0), ocv_at(estimator, 1));
}

bool estimator_update(struct estimator *estimator, const struct pack_reading *reading,
                      double seconds)
{
    estimator->hindrance.message[0] = '\0';
    if (!check_current(estimator, reading->current_a) || !arrange_cells(estimator, reading)) {
        estimator->unseen_s += seconds;
        return false;
    }
    if (estimator->unseen_s > UNSEEN_MAX_S)
        estimator_skip(estimator, seconds);
    if (reading->temp_c > TEMP_MIN_C && reading->temp_c < TEMP_MAX_C)
        estimator->temp_c = reading->temp_c;

    seconds = estimator->after_gap ? 0 : seconds + estimator->unseen_s;
    estimator->unseen_s = 0;
    estimator->seconds += seconds;
    estimator->amp_seconds += reading->current_a * seconds;
    for (size_t i = 0; i < estimator->cell_count; i++)
        estimator->cells[i].volt_seconds += cell_voltage(estimator, reading, i) * seconds;
    if (estimator->after_gap || estimator->seconds >= STEP_MIN_S)
        take_step(estimator, reading);
    return check_started(estimator, reading);
}

void estimator_skip(struct estimator *estimator, double seconds)
{
    const struct cell_model *model = estimator->settings.model;
    double likely_a = fmax(fmax(estimator->mean_load_a, fabs(estimator->mean_current_a)),
                           GAP_C * model->capacity_ah);
    double hours = (seconds + estimator->unseen_s + estimator->seconds) / SECONDS_PER_HOUR;
    double doubt_ah = fmin(likely_a * hours, model->capacity_ah);

    for (size_t i = 0; i < estimator->cell_count; i++)
        if (estimator->cells[i].estimate.started)
            cell_estimator_skip(&estimator->cells[i].estimate, model, doubt_ah);
    estimator->seconds = estimator->amp_seconds = estimator->unseen_s = 0;
    estimator->after_gap = true;
}
