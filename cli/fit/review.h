/* How good a fit is: in figures, in words and as a picture. */
#pragma once

#include <jansson.h>

#include "analysis/fit/model_fit.h"
#include "api/svg_plot.h"

/* Runs the model through each test, adds the panels to `plot`, and returns the figures. */
json_t *review_fit(const struct cell_model *model, const struct fit_input *input,
                   struct plot *plot);

void review_print(const json_t *review);
