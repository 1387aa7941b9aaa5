#include "analysis/estimate/anchor.h"

#include <math.h>

#include "analysis/numbers.h"

/* Rest is as AutoBMS has it: 25 minutes under 40 mA, for a cell of 3 Ah. */
#define REST_S (25 * 60.0)
#define REST_C (0.04 / 3)
#define REST_ERROR_V 0.008 /* the meter, and what is still to relax */
#define HYSTERESIS_DOUBT 0.3

#define FULL_SOC 0.98
#define FULL_C 0.05 /* chargers stop when the current has tapered to about this */
#define EMPTY_SOC 0.03
#define END_SIGMA_MAX 0.015

#define UNRESTED_ERROR_V 0.02
#define TAIL_SIGMAS 3.0

/*
 * The lasting errors of a model far from its fitted temperatures: in the OCV, in the drop across
 * the resistors, and in where the curve's empty end lies.
 */
#define UNFITTED_OCV_V 0.025
#define UNFITTED_DROP_SHARE 0.5
#define UNFITTED_EMPTY_SOC 0.03

static double rest_voltage(const struct cell_model *model, double soc, double hysteresis,
                           double temp_c)
{
    struct circuit circuit = cell_model_at(model, soc, temp_c);

    return circuit_rest_voltage(&circuit, hysteresis);
}

/* On a plateau a small error in voltage is a large one in SOC. */
static struct anchor look_up(const struct cell_model *model, double voltage_v, double error_v,
                             double hysteresis, double temp_c)
{
    double soc = cell_model_soc(model, voltage_v, hysteresis, temp_c);
    double low = cell_model_soc(model, voltage_v - error_v, hysteresis, temp_c);
    double high = cell_model_soc(model, voltage_v + error_v, hysteresis, temp_c);

    return (struct anchor){soc, hypot(SOC_SIGMA_MIN, fmax(soc - low, high - soc))};
}

/*
 * For an error that is a standard deviation. Beside a plateau the SOC may move little for one such
 * error and very far for three, so the sigma must cover those too.
 */
static struct anchor look_up_tails(const struct cell_model *model, double voltage_v, double sigma_v,
                                   double hysteresis, double temp_c)
{
    struct anchor near = look_up(model, voltage_v, sigma_v, hysteresis, temp_c);
    struct anchor far = look_up(model, voltage_v, TAIL_SIGMAS * sigma_v, hysteresis, temp_c);

    return (struct anchor){near.soc, fmax(near.sigma, far.sigma / TAIL_SIGMAS)};
}

/* Only at either end of its range is h known well. */
static double rest_error_v(const struct circuit *circuit, double hysteresis)
{
    return hypot(REST_ERROR_V,
                 linear(1, HYSTERESIS_DOUBT, fabs(hysteresis)) * circuit->hysteresis_v);
}

static double unfitted_v(const struct cell_model *model, double temp_c, double drop_v)
{
    return hypot(UNFITTED_OCV_V, UNFITTED_DROP_SHARE * drop_v) * cell_model_unfitted(model, temp_c);
}

static bool is_full(const struct cell_model *model, const struct cell_reading *reading,
                    double pull_v, double hysteresis, struct anchor *anchor)
{
    double rested_v = reading->voltage_v - fmax(pull_v, 0);

    if (fabs(reading->current_a) > FULL_C * model->capacity_ah ||
        rested_v < rest_voltage(model, FULL_SOC, hysteresis, reading->temp_c))
        return false;

    struct circuit full = cell_model_at(model, FULL_SOC, reading->temp_c);
    *anchor = look_up_tails(model, rested_v, rest_error_v(&full, hysteresis), hysteresis,
                            reading->temp_c);
    return anchor->sigma < END_SIGMA_MAX;
}

/*
 * The curve's last bend is so steep that a moderate load hardly matters. The voltage is taken as it
 * is, which makes the capacity the one that a discharge test would give.
 */
static bool is_empty(const struct cell_model *model, const struct cell_reading *reading,
                     struct anchor *anchor)
{
    double voltage_v = reading->voltage_v, temp_c = reading->temp_c;

    if (reading->current_a >= -REST_C * model->capacity_ah ||
        voltage_v > rest_voltage(model, EMPTY_SOC, -1, temp_c))
        return false;

    struct circuit middle = cell_model_at(model, 0.5, temp_c);
    double drop_v = -reading->current_a * circuit_resistance(&middle);
    *anchor = look_up(model, voltage_v, drop_v, -1, temp_c);
    return anchor->sigma < END_SIGMA_MAX;
}

bool anchor_find(struct anchor_watch *watch, const struct cell_model *model, double soc,
                 double hysteresis, const struct cell_reading *reading, struct anchor *anchor)
{
    bool resting = fabs(reading->current_a) < REST_C * model->capacity_ah;

    watch->rested_s = resting ? watch->rested_s + reading->seconds : 0;
    watch->state.soc = soc;

    struct circuit circuit = cell_model_advance(model, &watch->state, model->capacity_ah, reading);
    double pull_v = circuit_voltage(&circuit, &watch->state, reading->current_a) -
                    circuit_rest_voltage(&circuit, watch->state.hysteresis);

    if (isnan(reading->voltage_v))
        return false;
    if (is_full(model, reading, pull_v, fmax(hysteresis, 0), anchor) ||
        is_empty(model, reading, anchor))
        return true;
    if (watch->rested_s < REST_S)
        return false;

    double model_v = hypot(circuit.error_v, unfitted_v(model, reading->temp_c, pull_v));
    double error_v = hypot(rest_error_v(&circuit, hysteresis), model_v);
    *anchor =
        look_up_tails(model, reading->voltage_v - pull_v, error_v, hysteresis, reading->temp_c);
    return true;
}

double anchor_unfitted_sigma(const struct cell_model *model, const struct cell_state *state,
                             double temp_c)
{
    struct circuit circuit = cell_model_at(model, state->soc, temp_c);
    double rest_v = circuit_rest_voltage(&circuit, state->hysteresis);
    double mean_a = state->rc_a[RC_PAIRS - 1]; /* the slow pair's is that of the last minutes */
    double error_v = unfitted_v(model, temp_c, circuit_voltage(&circuit, state, mean_a) - rest_v);
    double shift = UNFITTED_EMPTY_SOC * (1 - state->soc) * cell_model_unfitted(model, temp_c);

    return hypot(look_up_tails(model, rest_v, error_v, state->hysteresis, temp_c).sigma, shift);
}

struct anchor anchor_guess(const struct cell_model *model, const struct cell_reading *reading)
{
    struct circuit middle = cell_model_at(model, 0.5, reading->temp_c);
    double drop_v = circuit_drop(&middle, 0, reading->current_a);
    double error_v = hypot(UNRESTED_ERROR_V + middle.hysteresis_v, drop_v);

    return look_up(model, reading->voltage_v - drop_v, error_v, 0, reading->temp_c);
}
