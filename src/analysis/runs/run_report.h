/* Runs of charge, discharge and rest, with their figures. NaN is one that is not known. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    RUNS_MAX = 20000 /* in a report's list */
};

enum run_kind {
    RUN_REST,
    RUN_CHARGE,
    RUN_DISCHARGE,
    RUN_GAP, /* no samples, so nothing but its times is known */
    RUN_KINDS
};

extern const char *const run_kind_names[RUN_KINDS];

struct run {
    enum run_kind kind;
    int64_t start_ms, end_ms;
    double duration_s;
    double mean_current_a;
    double mean_v, start_v, end_v;
    double ah, wh; /* net, and positive in the run's own direction; in a rest, that of charge */
    double start_soc_pct, end_soc_pct;
    double max_temp_c;
    double sigma_mv; /* the cells' sample standard deviation at the end */
    double balancing_cell_s, bled_ah, bled_wh;
    double coulombic_efficiency_pct, energy_efficiency_pct; /* of the cycle that this run closes */
    double capacity_ah;                                     /* of a deep discharge */
    bool capacity_by_soc; /* scaled up by the fall in SOC, rather than delivered from end to end */
};

struct run_totals {
    double charged_ah, discharged_ah, charged_wh, discharged_wh;
    double seconds[RUN_KINDS];
    double bled_ah, bled_wh;
    double coulombic_efficiency_pct, energy_efficiency_pct; /* over all closed cycles */
    double equivalent_cycles, rated_ah;
};

/* The time that is not in a gap. */
double run_totals_covered_s(const struct run_totals *totals);

struct run_report {
    struct run *runs; /* oldest first */
    size_t count;
    struct run_totals totals;
    size_t unlisted;  /* the oldest runs, which are in the totals alone */
    int64_t start_ms; /* of the first run, listed or not */
};

/* The list may grow past RUNS_MAX, though not without bound. */
void run_report_add(struct run_report *report, const struct run *run);

/* Leaves the latest RUNS_MAX runs in the list. */
void run_report_trim(struct run_report *report);

void run_report_free(struct run_report *report);
