/*
 * The cells of a life: an open-circuit voltage with hysteresis, a resistance that rises in the cold
 * and near empty, two RC pairs, self-discharge and ageing. Unlike sim/battery.h they use no model
 * of the estimator's, and a step costs a few nanoseconds.
 */
#pragma once

#include "core/sample.h"
#include "sim/life/plan.h"

enum {
    OCV_STEPS = 1000,
    LIFE_RC_PAIRS = 2,
};

struct life_cell {
    double capacity_ah, soc;
    double resistance;   /* as a multiple of the pack's */
    double joint_ohm;    /* does not change with temperature */
    double leak_a;       /* of self-discharge */
    double fade_per_day; /* the share of its capacity */
    double hysteresis;   /* from -1 after a discharge to 1 after a charge */
    double rc_v[LIFE_RC_PAIRS];
    bool bleeding;

    /* Its voltage is open_v + ohm * current. */
    double open_v, ohm;
};

struct life_cells {
    double ocv_v[OCV_STEPS + 1];
    double empty_v, full_v; /* where a board would cut off */
    double hysteresis_v;
    double ohm; /* of a typical cell at 25 °C, without its RC pairs */
    double rc_share[LIFE_RC_PAIRS], rc_kept[LIFE_RC_PAIRS];
    double step_h, bleed_a;
    size_t count;
    struct life_cell items[LIST_MAX];
};

/* They have voltages once they have made a step. */
void life_cells_init(struct life_cells *cells, const struct life_plan *plan, struct random *random);

void life_cells_set_step(struct life_cells *cells, double step_h);

/* Passes a current for one of the plan's intervals. */
void life_cells_step(struct life_cells *cells, double current_a, double temp_c);

/* Takes a share of a cell's capacity, with the charge that was in it. */
static inline void life_cell_shrink(struct life_cell *cell, double share)
{
    cell->capacity_ah *= 1 - share;
}

/* From the first cell full to the first cell empty. */
double life_cells_capacity(const struct life_cells *cells);
