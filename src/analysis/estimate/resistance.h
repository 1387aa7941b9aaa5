/* A cell's internal resistance, by least squares on the latest steps in its current. */
#pragma once

#include "analysis/estimate/cell_model.h"

/* Start from {0}. The sums are over steps, and fade as more come. */
struct resistance {
    struct cell_reading last; /* its voltage is 0 if there is none to step from */
    double squares;           /* of the steps in current */
    double measured;          /* of those times the steps in voltage */
    double modelled;          /* the same, had it been the model's cell */
};

void resistance_update(struct resistance *resistance, const struct cell_model *model, double soc,
                       const struct cell_reading *reading);

/* These are NaN until there has been a step. The ratio allows for SOC and temperature. */
double resistance_ohm(const struct resistance *resistance);
double resistance_over_model(const struct resistance *resistance);
