/* Up to half a year of a pack: short enough for one curve to describe its typical cell. */
#pragma once

#include "analysis/health/overlay.h"
#include "analysis/health/tracking.h"

#define SEASON (26 * 7 * DAY)

struct season_period {
    struct health_days days;
    size_t first_point, first_bin; /* in the season's track and bins */
    double typical_ohm;
    struct measure *excess; /* each cell's share more resistance */
};

struct season {
    struct health_days days;
    size_t cell_count;
    struct resistance_law law;
    struct track track;
    struct bins bins;
    struct season_period *periods;
    size_t period_count;
};

/* The last of the days that lie within a span of time. There is at least one. */
struct health_days days_within(struct health_days days, int64_t span_ms);

void season_init(struct season *season, struct health_days days, int64_t period_ms);
void season_free(struct season *season);

/* Compares every cell with the typical one, over the periods from `from` up to `to`. */
void season_compare(const struct season *season, size_t from, size_t to, struct overlay *cells);
