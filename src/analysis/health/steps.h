/* What a day's changes from one slot to the next say of each cell. */
#pragma once

#include "analysis/health/record.h"
#include "analysis/health/slots.h"

/* Fills in the resistances, and returns that of the mean cell; 0 if the current never stepped. */
double steps_measure(const struct slots *slots, struct health_record *record);

/* Fills in how often each cell's reading jumped while the current and the others held still. */
void steps_count_jumps(const struct slots *slots, struct health_record *record);
