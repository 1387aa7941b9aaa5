#include "analysis/runs/run_report.h"

#include <stdlib.h>

const char *const run_kind_names[RUN_KINDS] = {"rest", "charge", "discharge", "gap"};

void run_report_free(struct run_report *report)
{
    free(report->runs);
}
