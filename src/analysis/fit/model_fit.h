/* A cell model from laboratory tests. docs/fitting.md describes the method. */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "analysis/fit/cell_test.h"
#include "core/error.h"

struct fit_input {
    const struct cell_test *slow; /* each with a whole discharge, a whole charge, or both */
    size_t slow_count;
    const struct cell_test *dynamic; /* may be none */
    size_t dynamic_count;
    double capacity_ah;    /* NaN: what the longest slow discharge delivered */
    double resistance_ohm; /* for correcting the slow tests; NaN: from the steps in current */
    double initial_soc;    /* of the dynamic tests; NaN: from the first voltage of each */
};

/* What the tests would have been if the model were right. */
struct replay {
    double *voltages_v; /* one for each point */
    double *socs;
    double median_v, rms_v, worst_v; /* the sizes of the errors */
};

/* The model is to be freed even on failure. */
bool model_fit(struct cell_model *model, const struct fit_input *input, struct error *error);

/* The state of a cell at the start of a test. `soc` may be NaN, as in struct fit_input. */
struct cell_state test_start(const struct cell_model *model, const struct cell_test *test,
                             double soc);

void replay_run(struct replay *replay, const struct cell_model *model, const struct cell_test *test,
                struct cell_state state);
void replay_free(struct replay *replay);
