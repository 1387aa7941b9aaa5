/*
 * A model's errors last for minutes, and a filter that takes them for noise soon trusts a wrong
 * SOC. So the lasting ones are states here, and where the model is seen to fit badly, as in a cold
 * cell near empty, the voltage counts for less and the filter coasts on the current.
 */
#include "analysis/estimate/kalman.h"

#include <math.h>

#include "analysis/numbers.h"

/* Standard deviations. Currents are in multiples of the capacity (C). */
#define BIAS_SIGMA_C 0.005
#define GAIN_SIGMA 0.03
#define RESISTANCE_SIGMA 0.1
#define COUNT_SIGMA 0.005 /* of the SOC, once a whole discharge has been counted */
#define UNSEEN_LOAD_C 0.8 /* what may have flowed before the filter was watching */
#define OCV_ERRORS 1.5    /* times the model's error_v: new data strays more than the fitted */
#define PAIR_SHARE 0.25   /* of a pair's voltage */
#define NOISE_V 0.005
#define NOISE_SHARE 0.05  /* of the voltage across R0 and R1 */
#define CHARGED_SHARE 0.3 /* of the hysteresis, after a charge: dynamic tests are discharges */

/* Between the model and another cell of its kind. */
#define FOREIGN_V 0.02
#define FOREIGN_SOC 0.01

/* The time, or the change in SOC, after which each error is a new one. */
#define BIAS_MEMORY_S (24 * SECONDS_PER_HOUR)
#define GAIN_MEMORY_SOC 20.0
#define RESISTANCE_MEMORY_SOC 1.0
#define OCV_MEMORY_SOC 0.1
#define OCV_MEMORY_S (4 * SECONDS_PER_HOUR)
#define NOISE_MEMORY_S 60.0

#define SETTLING_S 10.0
#define SLOPE_SPAN_MIN 0.005
#define RESISTANCE_LIMIT 2.5
#define OUTLIER_SIGMAS 3.0
#define SURPRISE_SIGMAS_MAX 8.0

/* Small surprises are mostly the model's own, and say little about which filter is right. */
#define SMALL_SURPRISE_SIGMAS 2.0
#define SMALL_SURPRISE_WORTH 0.1

enum {
    N = KALMAN_STATES
};

void kalman_init(struct kalman *filter, double capacity_ah, double soc, double soc_sigma)
{
    *filter = (struct kalman){0};
    kalman_reset(filter, KALMAN_SOC, soc, soc_sigma);
    kalman_reset(filter, KALMAN_BIAS_A, 0, BIAS_SIGMA_C * capacity_ah);
    kalman_reset(filter, KALMAN_GAIN, 0, GAIN_SIGMA);
    kalman_reset(filter, KALMAN_RESISTANCE, 0, RESISTANCE_SIGMA);
}

void kalman_reset(struct kalman *filter, enum kalman_state state, double value, double sigma)
{
    for (int i = 0; i < N; i++)
        filter->p[state][i] = filter->p[i][state] = 0;
    filter->x[state] = value;
    filter->p[state][state] = square(sigma);
}

double kalman_sigma(const struct kalman *filter, enum kalman_state state)
{
    return sqrt(fmax(filter->p[state][state], 0));
}

void kalman_lose_sight(struct kalman *filter, double soc_sigma)
{
    kalman_reset(filter, KALMAN_SOC, filter->x[KALMAN_SOC],
                 fmin(hypot(kalman_sigma(filter, KALMAN_SOC), soc_sigma), SOC_SIGMA_MAX));
    kalman_reset(filter, KALMAN_OCV_V, 0, 0);
    for (int pair = 0; pair < RC_PAIRS; pair++)
        filter->rc_a[pair] = 0;
    filter->age_s = filter->ocv_error_v = filter->misfit = filter->strain = 0;
}

/* The covariance after `state` has had `factor` times `source`, which may be itself, added. */
static void propagate(struct kalman *filter, int state, int source, double factor)
{
    for (int i = 0; i < N; i++)
        filter->p[state][i] += factor * filter->p[source][i];
    for (int i = 0; i < N; i++)
        filter->p[i][state] += factor * filter->p[i][source];
}

/* A Gauss-Markov step: so many `memories` on, the state is nearer `mean`, give or take `sigma`. */
static void relax(struct kalman *filter, int state, double mean, double sigma, double memories)
{
    double kept = exp(-memories);

    filter->x[state] = linear(mean, filter->x[state], kept);
    propagate(filter, state, state, kept - 1);
    filter->p[state][state] += square(sigma) * (1 - square(kept));
}

static void predict_pairs(struct kalman *filter, const struct circuit *circuit, double capacity_ah,
                          double current_a, double seconds)
{
    /* Until a pair has filled, the best guess is that the unseen past was like the present. */
    double mean_share = seconds / (filter->age_s + seconds + SETTLING_S);

    for (int pair = 0; pair < RC_PAIRS; pair++) {
        double taus = seconds / circuit->tau_s[pair];

        if (filter->age_s == 0)
            kalman_reset(filter, KALMAN_RC1_V + pair, 0,
                         circuit_drop(circuit, 1 + pair, UNSEEN_LOAD_C * capacity_ah));
        filter->rc_a[pair] = linear(filter->rc_a[pair], current_a, fmax(-expm1(-taus), mean_share));

        /* The slow pair takes the blame for a bad fit, so that rest clears it. */
        double variance = square(PAIR_SHARE * circuit_drop(circuit, 1 + pair, filter->rc_a[pair])) +
                          (pair == RC_PAIRS - 1 ? filter->misfit : 0);
        relax(filter, KALMAN_RC1_V + pair, 0, sqrt(variance), taus);
    }
    filter->age_s += seconds;
}

static struct circuit predict(struct kalman *filter, const struct cell_model *model,
                              double capacity_ah, const struct cell_reading *reading)
{
    double *x = filter->x, seconds = reading->seconds;
    double current_a = reading->current_a - x[KALMAN_BIAS_A];
    double per_ampere = seconds / (SECONDS_PER_HOUR * capacity_ah);
    double change = current_a * per_ampere, moved = fabs(change);

    x[KALMAN_SOC] = clamp(x[KALMAN_SOC] + change * (1 + x[KALMAN_GAIN]), 0, 1);
    propagate(filter, KALMAN_SOC, KALMAN_BIAS_A, -per_ampere);
    propagate(filter, KALMAN_SOC, KALMAN_GAIN, change);
    filter->p[KALMAN_SOC][KALMAN_SOC] += square(COUNT_SIGMA) * moved;
    if (kalman_sigma(filter, KALMAN_SOC) > SOC_SIGMA_MAX)
        kalman_reset(filter, KALMAN_SOC, x[KALMAN_SOC], SOC_SIGMA_MAX);
    filter->hysteresis = hysteresis_after(model, filter->hysteresis, change);

    struct circuit circuit = cell_model_at(model, x[KALMAN_SOC], reading->temp_c);
    double charged_v = circuit.hysteresis_v * (1 + filter->hysteresis) / 2;
    double ocv_error_v = hypot(OCV_ERRORS * circuit.error_v, CHARGED_SHARE * charged_v);

    predict_pairs(filter, &circuit, capacity_ah, current_a, seconds);
    relax(filter, KALMAN_BIAS_A, 0, BIAS_SIGMA_C * capacity_ah, seconds / BIAS_MEMORY_S);
    relax(filter, KALMAN_GAIN, 0, GAIN_SIGMA, moved / GAIN_MEMORY_SOC);
    relax(filter, KALMAN_RESISTANCE, x[KALMAN_RESISTANCE], RESISTANCE_SIGMA,
          moved / RESISTANCE_MEMORY_SOC);
    relax(filter, KALMAN_OCV_V, 0, ocv_error_v, moved / OCV_MEMORY_SOC + seconds / OCV_MEMORY_S);
    filter->p[KALMAN_OCV_V][KALMAN_OCV_V] +=
        fmax(0, square(ocv_error_v) - square(filter->ocv_error_v));
    filter->ocv_error_v = ocv_error_v;
    return circuit;
}

/* Across the range in which the SOC may lie, so that a table's corners do not jolt the filter. */
static double ocv_slope(const struct kalman *filter, const struct cell_model *model, double temp_c)
{
    double span = fmax(kalman_sigma(filter, KALMAN_SOC), SLOPE_SPAN_MIN);
    double low = fmax(filter->x[KALMAN_SOC] - span, -SLOPE_SPAN_MIN);
    double high = fmin(filter->x[KALMAN_SOC] + span, 1 + SLOPE_SPAN_MIN);
    struct circuit below = cell_model_at(model, low, temp_c);
    struct circuit above = cell_model_at(model, high, temp_c);
    double rise_v = circuit_rest_voltage(&above, filter->hysteresis) -
                    circuit_rest_voltage(&below, filter->hysteresis);

    return fmax(rise_v, 0) / (high - low);
}

/* `h` holds the derivatives of the voltage by the states. Returns the evidence. */
static double correct(struct kalman *filter, const double h[N], double surprise_v, double noise)
{
    double ph[N] = {0}, variance = noise;

    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++)
            ph[i] += filter->p[i][j] * h[j];
        variance += h[i] * ph[i];
    }

    /* Huber's rule: an outlier pulls no harder than a reading at the edge of the plausible. */
    double sigmas = fabs(surprise_v) / sqrt(variance);
    double weight = 1 / (variance * fmax(1, sigmas / OUTLIER_SIGMAS));
    for (int i = 0; i < N; i++) {
        filter->x[i] += ph[i] * surprise_v * weight;
        for (int j = 0; j < N; j++)
            filter->p[i][j] -= ph[i] * ph[j] * weight;
    }

    sigmas = fmin(sigmas, SURPRISE_SIGMAS_MAX);
    return -0.5 * (SMALL_SURPRISE_WORTH * (square(sigmas) + log(variance)) +
                   square(fmax(0, sigmas - SMALL_SURPRISE_SIGMAS)));
}

static double observe(struct kalman *filter, const struct cell_model *model,
                      const struct circuit *circuit, const struct cell_reading *reading)
{
    const double *x = filter->x;
    double scale = exp(x[KALMAN_RESISTANCE]);
    double r0_v = scale * circuit_drop(circuit, 0, reading->current_a - x[KALMAN_BIAS_A]);
    double r1_v = scale * circuit_drop(circuit, 1, filter->rc_a[0]);
    double r2_v = scale * circuit_drop(circuit, 2, filter->rc_a[1]);
    const double h[N] = {
        [KALMAN_SOC] = ocv_slope(filter, model, reading->temp_c),
        [KALMAN_RESISTANCE] = r0_v + r1_v + r2_v,
        [KALMAN_OCV_V] = 1,
        [KALMAN_RC1_V] = 1,
        [KALMAN_RC2_V] = 1,
    };
    double error_v = reading->voltage_v - circuit_rest_voltage(circuit, filter->hysteresis) -
                     (r0_v + r1_v + r2_v);
    double surprise_v = error_v - (x[KALMAN_OCV_V] + x[KALMAN_RC1_V] + x[KALMAN_RC2_V]);
    double allowed = square(FOREIGN_V) + square(filter->ocv_error_v) +
                     square(h[KALMAN_SOC] * (kalman_sigma(filter, KALMAN_SOC) + FOREIGN_SOC)) +
                     square(PAIR_SHARE * (fabs(r0_v) + fabs(r1_v) + fabs(r2_v)));
    double fresh = -expm1(-reading->seconds / NOISE_MEMORY_S);

    filter->strain =
        linear(filter->strain,
               clamp(error_v / sqrt(allowed), -SURPRISE_SIGMAS_MAX, SURPRISE_SIGMAS_MAX), fresh);
    if (filter->age_s > SETTLING_S / 2)
        filter->misfit = linear(filter->misfit, square(surprise_v), fresh);

    /* Readings that come faster than the noise changes tell no more for it. */
    double noise = square(NOISE_V) + square(NOISE_SHARE) * (square(r0_v) + square(r1_v));
    double readings = fmax(1, NOISE_MEMORY_S / fmax(reading->seconds, 1));
    return correct(filter, h, surprise_v, (noise + filter->misfit) * readings);
}

double kalman_update(struct kalman *filter, const struct cell_model *model, double capacity_ah,
                     const struct cell_reading *reading)
{
    struct circuit circuit = predict(filter, model, capacity_ah, reading);
    double *x = filter->x;

    if (isnan(reading->voltage_v))
        return 0;

    double evidence = observe(filter, model, &circuit, reading);
    x[KALMAN_SOC] = clamp(x[KALMAN_SOC], 0, 1);
    x[KALMAN_RESISTANCE] = clamp(x[KALMAN_RESISTANCE], -RESISTANCE_LIMIT, RESISTANCE_LIMIT);
    return evidence;
}

void kalman_merge(struct kalman *filter, const struct kalman *other, double share)
{
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            filter->p[i][j] =
                linear(filter->p[i][j], other->p[i][j], share) +
                share * (1 - share) * (other->x[i] - filter->x[i]) * (other->x[j] - filter->x[j]);
    for (int i = 0; i < N; i++)
        filter->x[i] = linear(filter->x[i], other->x[i], share);
    filter->hysteresis = linear(filter->hysteresis, other->hysteresis, share);
    filter->misfit = linear(filter->misfit, other->misfit, share);
    filter->strain = linear(filter->strain, other->strain, share);
}
