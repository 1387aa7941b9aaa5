/* What an estimator's cells come to, as people want it. Shares are fractions; NaN is unknown. */
#pragma once

#include "analysis/estimate/estimator.h"

/* The pack is empty when its first cell is, and full when its first cell is. */
struct pack_assessment {
    double soc, soc_sigma;
    double soh, soh_sigma; /* of the weakest cell; 1, with a wide sigma, until `measured` */
    bool measured;
    double capacity_ah, remaining_ah;
    double bias_a;
    double time_to_empty_s, time_to_full_s; /* at the mean current of the last minute */
};

struct cell_assessment {
    double soc, soc_sigma;
    double capacity_ah, soh;
    double resistance_ohm;
    double load_soh; /* the headroom above the cut-off under 1C, over that of the model's cell */
};

/* These are for an estimator that has given an estimate. */
struct pack_assessment assess_pack(const struct estimator *estimator);
struct cell_assessment assess_cell(const struct estimator *estimator, size_t cell);
