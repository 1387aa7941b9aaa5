/* Cuts a day into few points: short ones where the voltages move, and long ones where they rest. */
#pragma once

#include "analysis/health/record.h"
#include "analysis/health/slots.h"

/* Fills in the points and deviations of a record that has room for HEALTH_POINTS_MAX. */
void points_choose(const struct slots *slots, double resistance_ohm, struct health_record *record);
