/* What runs tell only when they are compared: efficiency, capacity and equivalent cycles. */
#pragma once

#include "analysis/runs/run_report.h"

/* Fills those figures in. The totals' rated_ah is kept if it is known. */
void cycles_assess(struct run_report *report);
