/*
 * A Gaussian sum. On a curve as flat as LFP's, one filter that starts far off sees no slope to
 * follow, and cannot tell a low SOC after charging from a high one after discharging. So a wide
 * doubt is split among filters, which are weighted by how well they foretell the voltage, and are
 * dropped or merged until one is left.
 */
#pragma once

#include "analysis/estimate/kalman.h"

struct hypothesis {
    struct kalman filter;
    double weight; /* they sum to 1 */
};

/* Start from {0}. */
struct kalman_bank {
    struct hypothesis *members;
    size_t count;
};

void kalman_bank_free(struct kalman_bank *bank);

/* Starts over from one filter, which is split if its SOC is in doubt, or if its h may be so far
 * off. */
void kalman_bank_set(struct kalman_bank *bank, const struct kalman *filter,
                     double hysteresis_doubt);

void kalman_bank_update(struct kalman_bank *bank, const struct cell_model *model,
                        double capacity_ah, const struct cell_reading *reading);

/* All of them as one. */
struct kalman kalman_bank_mean(const struct kalman_bank *bank);
