/* Sums over a stretch of time, from one interval between samples up to a whole run. */
#pragma once

#include "analysis/energy.h"
#include "analysis/runs/run_report.h"

/* The battery at one sample. */
struct moment {
    int64_t time_ms;
    double pack_v, soc_pct, sigma_mv;
};

/* {0} is empty. */
struct stretch {
    struct moment first, last;
    double seconds[RUN_KINDS];
    struct energy energy;
    double volt_s, voltage_known_s;
    double cell_s, cell_volt_s, balancing_known_s; /* of the cells that bleed */
    double max_temp_c;
};

int64_t stretch_length(const struct stretch *stretch);
double stretch_seconds(const struct stretch *stretch);
enum run_kind stretch_kind(const struct stretch *stretch);

/* Moves `next` onto the end of `stretch`, and leaves it empty. */
void stretch_absorb(struct stretch *stretch, struct stretch *next);

/* Reports the stretch as a run, and adds it to the totals. */
void stretch_report(const struct stretch *stretch, double bleed_a, struct run_report *report);
