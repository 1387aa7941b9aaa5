/* The second half of model_fit(). */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "analysis/fit/cell_test.h"
#include "core/error.h"

/* Fits the dynamics of a model that has its curves, and a first R0, from the slow tests. */
bool circuit_fit(struct cell_model *model, const struct fit_input *input, struct error *error);
