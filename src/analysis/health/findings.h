/* Decides which cells have a fault, and which fault explains each best. */
#pragma once

#include "analysis/health/season.h"

/* Adds the findings, worst first, to a report that has all its figures. */
void findings_make(struct health_report *report, const struct season *season,
                   const struct overlay *cells);
