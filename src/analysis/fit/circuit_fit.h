/* The second half of model_fit(). */
#pragma once

#include "analysis/fit/model_fit.h"

/* Fits the dynamics of a model that has its curves, and a first R0, from the slow tests. */
bool circuit_fit(struct cell_model *model, const struct fit_input *input, struct error *error);
