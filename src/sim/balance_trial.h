/*
 * A trial of a balancing policy, after UNCPBA's: charge until a cell is at its upper limit, rest,
 * discharge until one is at its lower limit, and rest again.
 */
#pragma once

#include "sim/balancing.h"
#include "sim/battery.h"

/* Keeps a comparison of all the policies to seconds. */
enum {
    TRIAL_CELL_CYCLES_MAX = 1200
};

/* A pack as it starts, and what is done to it. */
struct balance_trial {
    struct battery battery;
    struct balancing thresholds;
    double charge_a, discharge_a;
    double taper_a; /* a charge holds its voltage until the current is down to this */
    double cell_min_v, cell_max_v;
    int cycles;
};

struct balance_trial_result {
    /* Of the last cycle. */
    double delivered_ah, delivered_wh;
    double charge_s;
    double sigma_mv, spread_mv, soc_spread_pct; /* at the end of its charge */
    /* Of all cycles. */
    double bled_ah, bled_wh;
};

/* The pack at one step, for plots. */
struct balance_trial_point {
    double seconds;
    double sigma_mv, soc_spread_pct, bled_ah;
};

typedef void balance_trial_watcher(void *context, const struct balance_trial_point *point);

extern const struct option_spec balance_trial_options[];

/* It is to be freed even on failure. */
bool balance_trial_init(struct balance_trial *trial, const struct options *options,
                        struct error *error);
void balance_trial_free(struct balance_trial *trial);

/* Works on a copy of the pack, so every policy meets the same one. `watcher` may be NULL. */
bool balance_trial_run(const struct balance_trial *trial, enum balancing_policy policy,
                       balance_trial_watcher *watcher, void *context,
                       struct balance_trial_result *result, struct error *error);
