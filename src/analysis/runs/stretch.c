#include "analysis/runs/stretch.h"

#include <math.h>

int64_t stretch_length(const struct stretch *stretch)
{
    return stretch->last.time_ms - stretch->first.time_ms;
}

double stretch_seconds(const struct stretch *stretch)
{
    return (double)stretch_length(stretch) / SECOND;
}

enum run_kind stretch_kind(const struct stretch *stretch)
{
    if (stretch->seconds[RUN_GAP] > 0)
        return RUN_GAP;
    if (stretch->seconds[RUN_CHARGE] == 0 && stretch->seconds[RUN_DISCHARGE] == 0)
        return RUN_REST;
    return stretch->energy.ah.charged > stretch->energy.ah.discharged ? RUN_CHARGE : RUN_DISCHARGE;
}

void stretch_absorb(struct stretch *stretch, struct stretch *next)
{
    if (stretch_length(stretch) == 0) {
        *stretch = *next;
    } else if (stretch_length(next) > 0) {
        stretch->last = next->last;
        for (enum run_kind kind = 0; kind < RUN_KINDS; kind++)
            stretch->seconds[kind] += next->seconds[kind];
        energy_add(&stretch->energy, &next->energy);
        stretch->volt_s += next->volt_s;
        stretch->voltage_known_s += next->voltage_known_s;
        stretch->cell_s += next->cell_s;
        stretch->cell_volt_s += next->cell_volt_s;
        stretch->balancing_known_s += next->balancing_known_s;
        stretch->max_temp_c = fmax(stretch->max_temp_c, next->max_temp_c);
    }
    *next = (struct stretch){0};
}

/* Makes up for samples without a power, as if they had been like the rest. */
static double whole_wh(const struct stretch *stretch, double wh)
{
    int64_t covered = stretch->energy.wh.covered;

    return covered > 0 ? wh * (double)stretch_length(stretch) / (double)covered : NAN;
}

static struct run run_of(const struct stretch *stretch, double bleed_a)
{
    const struct energy *energy = &stretch->energy;
    enum run_kind kind = stretch_kind(stretch);
    double sign = kind == RUN_DISCHARGE ? -1 : 1;
    double net_ah = kind == RUN_GAP ? NAN : energy->ah.charged - energy->ah.discharged;
    double cell_s = stretch->balancing_known_s > 0 ? stretch->cell_s : NAN;

    return (struct run){
        .kind = kind,
        .start_ms = stretch->first.time_ms,
        .end_ms = stretch->last.time_ms,
        .duration_s = stretch_seconds(stretch),
        .mean_current_a = net_ah * SECONDS_PER_HOUR / stretch_seconds(stretch),
        .mean_v = stretch->voltage_known_s > 0 ? stretch->volt_s / stretch->voltage_known_s : NAN,
        .start_v = stretch->first.pack_v,
        .end_v = stretch->last.pack_v,
        .ah = sign * net_ah,
        .wh = sign * whole_wh(stretch, energy->wh.charged - energy->wh.discharged),
        .start_soc_pct = stretch->first.soc_pct,
        .end_soc_pct = stretch->last.soc_pct,
        .max_temp_c = stretch->max_temp_c,
        .sigma_mv = stretch->last.sigma_mv,
        .balancing_cell_s = cell_s,
        .bled_ah = bleed_a * cell_s / SECONDS_PER_HOUR,
        .bled_wh = isnan(cell_s) ? NAN : bleed_a * stretch->cell_volt_s / SECONDS_PER_HOUR,
        .coulombic_efficiency_pct = NAN,
        .energy_efficiency_pct = NAN,
        .capacity_ah = NAN,
    };
}

/* A total is unknown only while all of its parts are. */
static void add_to(double *total, double part)
{
    if (!isnan(part))
        *total = isnan(*total) ? part : *total + part;
}

void stretch_report(const struct stretch *stretch, double bleed_a, struct run_report *report)
{
    struct run_totals *totals = &report->totals;
    struct run run = run_of(stretch, bleed_a);

    totals->seconds[run.kind] += run.duration_s;
    totals->charged_ah += stretch->energy.ah.charged;
    totals->discharged_ah += stretch->energy.ah.discharged;
    add_to(&totals->charged_wh, whole_wh(stretch, stretch->energy.wh.charged));
    add_to(&totals->discharged_wh, whole_wh(stretch, stretch->energy.wh.discharged));
    add_to(&totals->bled_ah, run.bled_ah);
    add_to(&totals->bled_wh, run.bled_wh);
    run_report_add(report, &run);
}
