/*
 * A period's points, averaged by their place on the curve and the direction of the current. Then a
 * week on float counts for no more than the one hour in which the pack was nearly empty.
 */
#pragma once

#include "analysis/health/track.h"
#include "core/sample.h"

struct bin_cell {
    float deviation_v; /* without what its resistance explains */
    float resistive_v; /* what that was */
    float bled_h;      /* how much longer than the typical cell it has been bled so far */
};

struct bin {
    int64_t time_ms;
    double ah, sigma_ah;
    double curve_v, slope; /* of the curve there */
    double step_v;
    size_t points;
    struct bin_cell *cells;
};

/* By rising period. Start from {0}. */
struct bins {
    struct bin *items;
    size_t count;

    /* Each cell's bleeding before the latest day, and on it. */
    const struct health_record *day;
    double bled_before_h[LIST_MAX], bled_today_h[LIST_MAX];
};

/* Adds the bins of some of a track's points. `excess` is each cell's share more resistance. */
void bins_add(struct bins *bins, const struct track *track, size_t from, size_t to,
              const struct measure *excess);
void bins_free(struct bins *bins);
