/* All that is estimated of one cell, by either method. */
#pragma once

#include "analysis/estimate/capacity.h"
#include "analysis/estimate/kalman_bank.h"
#include "analysis/estimate/resistance.h"

enum method {
    METHOD_EKF,
    METHOD_COUNTING,
};

/* Start from {0}. */
struct cell_estimator {
    bool started;
    enum method method;
    struct kalman filter;    /* the estimate: for counting a filter that is shown no voltage */
    struct kalman_bank bank; /* for the EKF only */
    struct anchor_watch watch;
    struct capacity capacity;
    struct resistance resistance;
    struct mark surest; /* the SOC when the voltage last told it better than counting did */
    double next_mark_s; /* until that is tried again */
    bool wants_guess;   /* counting has lost track, and takes a hint from the next voltage */
};

void cell_estimator_free(struct cell_estimator *cell);

void cell_estimator_start(struct cell_estimator *cell, enum method method, double rated_ah,
                          struct anchor start);

void cell_estimator_update(struct cell_estimator *cell, const struct cell_model *model,
                           const struct cell_reading *reading);

double cell_estimator_soc(const struct cell_estimator *cell);

/* The SOC's standard deviation, with the errors of the model that the filter cannot see. */
double cell_estimator_sigma(const struct cell_estimator *cell);

/* For a time in which the cell was not seen, and so much charge may have gone in or out. */
void cell_estimator_skip(struct cell_estimator *cell, const struct cell_model *model,
                         double doubt_ah);
