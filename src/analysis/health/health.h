/*
 * The second stage of health: daily records in, a report out. The cells of a pack share one
 * current, so each is compared with the typical cell, and no model of them is needed.
 * docs/health.md has the method.
 */
#pragma once

#include "analysis/health/record.h"
#include "analysis/health/report.h"

/*
 * The findings are of the last half year of the records, and the trends of all of them. Records
 * from before the number of cells last changed are of another pack, and are left out.
 */
void health_assess(const struct health_records *records, struct health_report *report);
