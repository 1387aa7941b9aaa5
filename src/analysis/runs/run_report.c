#include "analysis/runs/run_report.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

const char *const run_kind_names[RUN_KINDS] = {"rest", "charge", "discharge", "gap"};

double run_totals_covered_s(const struct run_totals *totals)
{
    return totals->seconds[RUN_REST] + totals->seconds[RUN_CHARGE] + totals->seconds[RUN_DISCHARGE];
}

void run_report_add(struct run_report *report, const struct run *run)
{
    if (report->count == 0)
        report->start_ms = run->start_ms;
    if (report->count == (size_t)2 * RUNS_MAX)
        run_report_trim(report);
    report->runs = grow_array(report->runs, report->count, sizeof *run);
    report->runs[report->count++] = *run;
}

void run_report_trim(struct run_report *report)
{
    if (report->count <= RUNS_MAX)
        return;

    size_t excess = report->count - RUNS_MAX;
    memmove(report->runs, report->runs + excess, RUNS_MAX * sizeof *report->runs);
    report->count = RUNS_MAX;
    report->unlisted += excess;
}

void run_report_free(struct run_report *report)
{
    free(report->runs);
}
