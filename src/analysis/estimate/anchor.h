/* Moments at which a cell's voltage alone tells its SOC: after a long rest, full, and empty. */
#pragma once

#include <stdbool.h>

#include "analysis/estimate/cell_model.h"

/* No voltage tells an SOC better than this. */
#define SOC_SIGMA_MIN 0.005

struct anchor {
    double soc;
    double sigma;
};

/* Start from {0}. */
struct anchor_watch {
    struct cell_state state; /* its SOC is not kept */
    double rested_s;
};

/* Takes every reading, with the best guess at the SOC and h. True if this is such a moment. */
bool anchor_find(struct anchor_watch *watch, const struct cell_model *model, double soc,
                 double hysteresis, const struct cell_reading *reading, struct anchor *anchor);

/* The least sigma that a voltage can give this state's SOC, for want of a table at this
 * temperature. */
double anchor_unfitted_sigma(const struct cell_model *model, const struct cell_state *state,
                             double temp_c);

/* What little one voltage tells about a cell whose past is unknown. */
struct anchor anchor_guess(const struct cell_model *model, const struct cell_reading *reading);
