/* A cell model from laboratory tests. docs/fitting.md describes the method. */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "analysis/fit/cell_test.h"
#include "core/error.h"

/* The model is to be freed even on failure. */
bool model_fit(struct cell_model *model, const struct fit_input *input, struct error *error);
