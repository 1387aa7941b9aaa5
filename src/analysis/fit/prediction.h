/* A model run through the currents of a test. */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "analysis/fit/cell_test.h"

/* What the tests would have been if the model were right. */
struct prediction {
    double *voltages_v; /* one for each point */
    double *socs;
    double median_v, rms_v, worst_v; /* the sizes of the errors */
};

/* The state of a cell at the start of a test. `soc` may be NaN, as in struct fit_input. */
struct cell_state test_start(const struct cell_model *model, const struct cell_test *test,
                             double soc);

void prediction_run(struct prediction *prediction, const struct cell_model *model,
                    const struct cell_test *test, struct cell_state state);
void prediction_free(struct prediction *prediction);
