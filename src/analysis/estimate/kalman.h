/* An extended Kalman filter for one cell. kalman_bank.h runs several while the SOC is in doubt. */
#pragma once

#include "analysis/estimate/cell_model.h"

enum kalman_state {
    KALMAN_SOC,
    KALMAN_BIAS_A,     /* what the current sensor reads when nothing flows */
    KALMAN_GAIN,       /* the share by which the SOC moves faster than the capacity says */
    KALMAN_RESISTANCE, /* the logarithm of the cell's resistance over the model's */
    KALMAN_OCV_V,      /* what the model's OCV is wrong by at present */
    KALMAN_RC1_V,      /* and the voltages of its pairs */
    KALMAN_RC2_V,
    KALMAN_STATES
};

/* The standard deviation of an SOC about which nothing is known. */
#define SOC_SIGMA_MAX 0.3

struct kalman {
    double x[KALMAN_STATES];
    double p[KALMAN_STATES][KALMAN_STATES];
    double hysteresis;
    double rc_a[RC_PAIRS];
    double age_s;       /* since it lost sight of the cell's past */
    double ocv_error_v; /* what the OCV's error has been allowed for */
    double misfit;      /* the recent mean square of the surprises in voltage */
    double strain;      /* the model's recent error, in standard deviations of what it may be */
};

void kalman_init(struct kalman *filter, double capacity_ah, double soc, double soc_sigma);

/* Gives a state a new value, and makes it independent of the others. */
void kalman_reset(struct kalman *filter, enum kalman_state state, double value, double sigma);

/* After a time in which the cell was not seen, and its SOC may have moved by `soc_sigma`. */
void kalman_lose_sight(struct kalman *filter, double soc_sigma);

double kalman_sigma(const struct kalman *filter, enum kalman_state state);

/*
 * Returns the evidence for this filter against its rivals, as a logarithm. Without a voltage that
 * is 0, and the filter only counts charge.
 */
double kalman_update(struct kalman *filter, const struct cell_model *model, double capacity_ah,
                     const struct cell_reading *reading);

/* Makes `filter` the mean and covariance of a mixture in which `other` has this share. */
void kalman_merge(struct kalman *filter, const struct kalman *other, double share);
