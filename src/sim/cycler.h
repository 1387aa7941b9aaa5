/* The charger and load that take a battery round and round, well within its limits. */
#pragma once

#include "sim/battery.h"

enum cycler_phase {
    CYCLER_CHARGE,
    CYCLER_REST_FULL,
    CYCLER_DISCHARGE,
    CYCLER_REST_EMPTY,
    CYCLER_PHASE_COUNT
};

struct cycler {
    double current_a;
    bool steady; /* otherwise the load steps up and down, as in use */
    double ceiling_v, floor_v;
    enum cycler_phase phase;
    double phase_s; /* how long the phase has lasted */
    double idle_s;  /* how long no current has flowed in it */
};

/* It starts with a charge if the current is positive, and otherwise with a discharge. */
struct cycler cycler_make(const struct battery *battery, double current_a, bool steady);

struct drive cycler_drive(const struct cycler *cycler);

/* Tells it what flowed, which is nothing if the board's switch is open. */
void cycler_step(struct cycler *cycler, const struct battery *battery, double current_a,
                 double seconds);
