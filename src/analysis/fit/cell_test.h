/* A laboratory test of one cell, and what can be read off it without a model. */
#pragma once

#include <stdbool.h>

#include "core/pack_reading.h"

/* All of its voltages are known. */
struct cell_test {
    const char *name;
    struct cell_reading *points;
    size_t count;
};

/* The tests that a model is fitted to, and what is known beside them. */
struct fit_input {
    const struct cell_test *slow; /* each with a whole discharge, a whole charge, or both */
    size_t slow_count;
    const struct cell_test *dynamic; /* may be none */
    size_t dynamic_count;
    double capacity_ah;    /* NaN: what the longest slow discharge delivered */
    double resistance_ohm; /* for correcting the slow tests; NaN: from the steps in current */
    double initial_soc;    /* of the dynamic tests; NaN: from the first voltage of each */
};

/* A stretch of a test in which the current keeps its sign, though it may pause. */
struct leg {
    const struct cell_test *test;
    size_t first, last; /* both under load */
    double charge_ah;   /* negative for a discharge */
    double current_a;   /* the mean while it flows */
    double temp_c;
};

double cell_test_temp_c(const struct cell_test *test);

/* The mean ratio of a step in voltage to the step in current behind it; NaN without any step. */
double cell_test_resistance(const struct cell_test *test);

/* Whether the voltage answers the current the wrong way round, as in an electronic load's log. */
bool cell_test_is_inverted(const struct cell_test *test);

/* The leg that moves most charge in a direction, 1 or -1. Its charge is 0 if there is none. */
struct leg cell_test_leg(const struct cell_test *test, int direction);

/* From the step with which the leg starts; NaN unless the cell was at rest before it. */
double leg_resistance(const struct leg *leg);

/* The voltage under load at each of `count` rising SOCs, where the leg spans 0 to 1. */
void leg_voltages(const struct leg *leg, const double *socs, double *voltages_v, size_t count);
