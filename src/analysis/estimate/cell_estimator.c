#include "analysis/estimate/cell_estimator.h"

#include <math.h>

#include "analysis/numbers.h"

#define LOST_TRACK_SOC 0.02
#define DISAGREEMENT_SIGMAS 3.0
#define MARK_INTERVAL_S 60.0 /* a mark costs several times what an update does */

void cell_estimator_free(struct cell_estimator *cell)
{
    kalman_bank_free(&cell->bank);
    *cell = (struct cell_estimator){0};
}

void cell_estimator_start(struct cell_estimator *cell, enum method method, double rated_ah,
                          struct anchor start)
{
    cell->started = true;
    cell->method = method;
    capacity_init(&cell->capacity, rated_ah);
    kalman_init(&cell->filter, rated_ah, start.soc, start.sigma);
    cell->surest = capacity_mark(&cell->capacity, start);
    if (method == METHOD_EKF)
        kalman_bank_set(&cell->bank, &cell->filter, 1);
}

/* On a plateau the count is the better of the two, unless it is plainly wrong. */
static void anchor_count(struct kalman *filter, struct anchor anchor)
{
    double sigma = kalman_sigma(filter, KALMAN_SOC);

    if (anchor.sigma <= sigma ||
        fabs(anchor.soc - filter->x[KALMAN_SOC]) > DISAGREEMENT_SIGMAS * hypot(sigma, anchor.sigma))
        kalman_reset(filter, KALMAN_SOC, anchor.soc, anchor.sigma);
}

static void count(struct cell_estimator *cell, const struct cell_model *model,
                  const struct cell_reading *reading)
{
    struct cell_reading blind = *reading;

    blind.voltage_v = NAN;
    kalman_update(&cell->filter, model, cell->capacity.now.ah, &blind);
    if (cell->wants_guess && !isnan(reading->voltage_v)) {
        anchor_count(&cell->filter, anchor_guess(model, reading));
        cell->wants_guess = false;
    }
}

static void take_anchor(struct cell_estimator *cell, struct anchor anchor)
{
    double before_ah = cell->capacity.now.ah;

    capacity_anchor(&cell->capacity, anchor);
    if (cell->method == METHOD_COUNTING)
        anchor_count(&cell->filter, anchor);

    /* What the filters had put down to their gain is in the capacity now. */
    if (cell->capacity.now.ah != before_ah)
        for (size_t i = 0; i < cell->bank.count; i++)
            cell->bank.members[i].filter.x[KALMAN_GAIN] = 0;
}

/* What the voltage has moved the SOC by since the mark may all be the model's error. */
static double sigma_since_mark(const struct cell_estimator *cell)
{
    struct anchor counted = capacity_count_from(&cell->capacity, &cell->surest);

    return hypot(counted.sigma, cell->filter.x[KALMAN_SOC] - counted.soc);
}

/*
 * Away from the fitted temperatures the model's voltage is wrong by an amount that lasts. The
 * filter takes that for SOC, and grows surer of it with every reading. So the SOC is known no
 * better than such a voltage tells it, here or at an earlier mark from which the charge has been
 * counted.
 */
static void renew_mark(struct cell_estimator *cell, const struct cell_model *model,
                       const struct cell_reading *reading)
{
    const struct kalman *filter = &cell->filter;

    cell->next_mark_s -= reading->seconds;
    if (cell->next_mark_s > 0 || isnan(reading->voltage_v))
        return;
    cell->next_mark_s = MARK_INTERVAL_S;

    struct cell_state state = {
        filter->x[KALMAN_SOC], {filter->rc_a[0], filter->rc_a[1]}, filter->hysteresis};
    double sigma = fmax(kalman_sigma(filter, KALMAN_SOC),
                        anchor_unfitted_sigma(model, &state, reading->temp_c));
    if (sigma <= sigma_since_mark(cell))
        cell->surest = capacity_mark(&cell->capacity, (struct anchor){state.soc, sigma});
}

double cell_estimator_soc(const struct cell_estimator *cell)
{
    return clamp(cell->filter.x[KALMAN_SOC], 0, 1);
}

double cell_estimator_sigma(const struct cell_estimator *cell)
{
    double sigma = fmax(kalman_sigma(&cell->filter, KALMAN_SOC), sigma_since_mark(cell));

    /* At the steep ends of the curve the filter is surer than "full" and "empty" are defined. */
    return clamp(sigma, SOC_SIGMA_MIN, SOC_SIGMA_MAX);
}

void cell_estimator_update(struct cell_estimator *cell, const struct cell_model *model,
                           const struct cell_reading *reading)
{
    double soc = cell->filter.x[KALMAN_SOC];
    struct anchor anchor;

    if (cell->method == METHOD_EKF) {
        kalman_bank_update(&cell->bank, model, cell->capacity.now.ah, reading);
        cell->filter = kalman_bank_mean(&cell->bank);
    } else {
        count(cell, model, reading);
    }
    resistance_update(&cell->resistance, model, soc, reading);
    capacity_count(&cell->capacity, reading);
    if (anchor_find(&cell->watch, model, soc, cell->filter.hysteresis, reading, &anchor))
        take_anchor(cell, anchor);
    renew_mark(cell, model, reading);
}

void cell_estimator_skip(struct cell_estimator *cell, const struct cell_model *model,
                         double doubt_ah)
{
    double doubt = doubt_ah / cell->capacity.now.ah;
    double hysteresis_doubt = fmin(doubt / model->hysteresis_soc, 2);

    capacity_doubt(&cell->capacity, doubt_ah);
    cell->watch = (struct anchor_watch){0};
    cell->next_mark_s = 0;
    cell->resistance.last = (struct cell_reading){0};
    kalman_lose_sight(&cell->filter, doubt);
    if (cell->method == METHOD_EKF) {
        kalman_bank_set(&cell->bank, &cell->filter, hysteresis_doubt);
    } else {
        cell->filter.hysteresis *= 1 - hysteresis_doubt / 2;
        cell->wants_guess |= doubt > LOST_TRACK_SOC;
    }
}
