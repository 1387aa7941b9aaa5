/* What the pack delivers, from the charge counted between nearly full and nearly empty. */
#pragma once

#include "analysis/health/season.h"

/* The pack works between its first cell to fill and its first to empty. */
struct usable_range {
    double top, bottom; /* as shares of the typical cell's capacity below its own top */
};

struct usable_range capacity_range(const struct health_trend_cell *cells, size_t count);

/* Adds the best test of each period that has one. `trend` has the season's periods. */
void capacity_add_tests(struct health_capacity *capacity, const struct season *season,
                        const struct health_period *trend);

/* Fills in the rest from the tests. `usable` is the share now, and `design_ah` may be 0. */
void capacity_conclude(struct health_capacity *capacity, int64_t now_ms, double usable,
                       double design_ah);
