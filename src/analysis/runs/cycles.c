#include "analysis/runs/cycles.h"

#include <math.h>
#include <stdlib.h>

#include "core/memory.h"

/* A cycle is closed if its SOC comes back this near, after going at least this far. */
#define CLOSED_SOC_PCT 2.0
#define CYCLE_DEPTH_PCT 20.0

/* Without a SOC, it is closed if the charge out is this part of the charge in, as in any cell. */
#define CLOSED_RATIO_LEAST 0.8
#define CLOSED_RATIO_MOST 1.02

/* A smaller fall in SOC would magnify its error too much. */
#define CAPACITY_DEPTH_PCT 50.0

/*
 * Without a SOC, a discharge is a full one if its voltage falls by as much as any chemistry's does
 * from full to empty, and nearly as far as it does in the deeper of the other such discharges.
 */
#define FULL_FALL 0.14
#define FULL_PART_OF_USUAL 0.8
#define FULL_LEAST_S 180.0

struct cycle {
    double in_ah, out_ah, in_wh, out_wh;
};

static struct cycle cycle_of(const struct run *first, const struct run *second)
{
    const struct run *in = first->kind == RUN_CHARGE ? first : second;
    const struct run *out = first->kind == RUN_CHARGE ? second : first;

    return (struct cycle){in->ah, out->ah, in->wh, out->wh};
}

static bool closes(const struct run *first, const struct run *second)
{
    struct cycle cycle = cycle_of(first, second);
    double missed_pct = fabs(second->end_soc_pct - first->start_soc_pct);

    if (first->kind == second->kind)
        return false;
    if (isnan(missed_pct))
        return cycle.out_ah >= CLOSED_RATIO_LEAST * cycle.in_ah &&
               cycle.out_ah <= CLOSED_RATIO_MOST * cycle.in_ah;
    return missed_pct <= CLOSED_SOC_PCT &&
           fabs(first->end_soc_pct - first->start_soc_pct) >= CYCLE_DEPTH_PCT;
}

static void assess_efficiency(struct run_report *report)
{
    const struct run *first = NULL;
    struct cycle all = {0};

    for (size_t i = 0; i < report->count; i++) {
        struct run *run = &report->runs[i];

        /* Testers stop logging between steps. What happened in a gap shows if it does not close. */
        if (run->kind == RUN_REST || run->kind == RUN_GAP)
            continue;
        if (!first || !closes(first, run)) {
            first = run;
            continue;
        }

        struct cycle cycle = cycle_of(first, run);
        run->coulombic_efficiency_pct = 100 * cycle.out_ah / cycle.in_ah;
        run->energy_efficiency_pct = 100 * cycle.out_wh / cycle.in_wh;
        all = (struct cycle){all.in_ah + cycle.in_ah, all.out_ah + cycle.out_ah,
                             all.in_wh + cycle.in_wh, all.out_wh + cycle.out_wh};
        first = NULL;
    }
    report->totals.coulombic_efficiency_pct = all.in_ah > 0 ? 100 * all.out_ah / all.in_ah : NAN;
    report->totals.energy_efficiency_pct = all.in_wh > 0 ? 100 * all.out_wh / all.in_wh : NAN;
}

/* NaN unless the run could be a full discharge. */
static double full_fall_v(const struct run *run)
{
    double fall_v = run->start_v - run->end_v;

    return run->kind == RUN_DISCHARGE && run->duration_s >= FULL_LEAST_S &&
                   fall_v >= FULL_FALL * run->start_v
               ? fall_v
               : NAN;
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The upper quartile, as the very deepest may be a bad reading. */
static double usual_fall_v(const struct run_report *report)
{
    double *falls = xcalloc(report->count + 1, sizeof *falls);
    size_t count = 0;

    for (size_t i = 0; i < report->count; i++)
        if (!isnan(full_fall_v(&report->runs[i])))
            falls[count++] = full_fall_v(&report->runs[i]);
    qsort(falls, count, sizeof *falls, compare_doubles);

    double usual_v = falls[count * 3 / 4];
    free(falls);
    return usual_v;
}

static void assess_capacity(struct run *run, double usual_v)
{
    double depth_pct = run->start_soc_pct - run->end_soc_pct;

    run->capacity_by_soc = !isnan(depth_pct);
    if (depth_pct >= CAPACITY_DEPTH_PCT)
        run->capacity_ah = 100 * run->ah / depth_pct;
    else if (isnan(depth_pct) && full_fall_v(run) >= FULL_PART_OF_USUAL * usual_v)
        run->capacity_ah = run->ah;
}

void cycles_assess(struct run_report *report)
{
    struct run_totals *totals = &report->totals;
    double usual_v = usual_fall_v(report), most_ah = NAN;

    assess_efficiency(report);
    for (size_t i = 0; i < report->count; i++) {
        if (report->runs[i].kind == RUN_DISCHARGE) {
            assess_capacity(&report->runs[i], usual_v);
            most_ah = fmax(most_ah, report->runs[i].capacity_ah);
        }
    }
    if (isnan(totals->rated_ah))
        totals->rated_ah = most_ah;
    totals->equivalent_cycles = totals->discharged_ah / totals->rated_ah;
}
