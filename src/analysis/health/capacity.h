/* What the pack delivers, from the charge counted between nearly full and nearly empty. */
#pragma once

#include "analysis/health/season.h"

/* Adds the best test of each period that has one. `cells` is the season's latest comparison. */
void capacity_add_tests(struct health_capacity *capacity, const struct season *season,
                        const struct overlay *cells);

/* Fills in the rest from the tests. `design_ah` is 0 if it is not known. */
void capacity_conclude(struct health_capacity *capacity, double design_ah);
