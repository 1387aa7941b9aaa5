#include "analysis/estimate/cell_estimator.h"

#include <math.h>

#define LOST_TRACK_SOC 0.02
#define DISAGREEMENT_SIGMAS 3.0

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
}

void cell_estimator_skip(struct cell_estimator *cell, const struct cell_model *model,
                         double doubt_ah)
{
    double doubt = doubt_ah / cell->capacity.now.ah;
    double hysteresis_doubt = fmin(doubt / model->hysteresis_soc, 2);

    capacity_doubt(&cell->capacity, doubt_ah);
    cell->watch = (struct anchor_watch){0};
    cell->resistance.last = (struct cell_reading){0};
    kalman_lose_sight(&cell->filter, doubt);
    if (cell->method == METHOD_EKF) {
        kalman_bank_set(&cell->bank, &cell->filter, hysteresis_doubt);
    } else {
        cell->filter.hysteresis *= 1 - hysteresis_doubt / 2;
        cell->wants_guess |= doubt > LOST_TRACK_SOC;
    }
}
