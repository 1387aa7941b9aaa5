/*
 * Where the typical cell was on its curve at each point of some months. Counted charge is exact
 * over hours but drifts, and voltage does not drift but says little on a plateau. So the positions
 * and the curve are found together, each in turn from the other.
 */
#pragma once

#include "analysis/health/chemistry.h"
#include "analysis/health/curve.h"
#include "analysis/health/resistance.h"

struct track_point {
    const struct health_record *record;
    size_t index; /* in the record */
    int64_t time_ms;
    double current_a;
    double step_v; /* what the current would add at once */
    double load_v; /* what it adds in all */
    double rest_v; /* the typical cell's voltage without that */

    /* Since the point before. */
    double counted_ah, counted_h, missing_h;

    double ah, sigma_ah; /* the position */
};

struct track {
    struct track_point *points; /* those with a known current */
    size_t count;
    struct curve curve;                /* if it has no knots, the rest below is not set */
    struct measure bias_a;             /* what the current sensor reads too much */
    double usual_a;                    /* the size of the current that a gap may have hidden */
    const struct chemistry *chemistry; /* may be NULL */
    double full_ah;                    /* roughly what the typical cell holds */
};

void track_find(struct track *track, struct health_days days, struct resistance_law law);
void track_free(struct track *track);

/* The position of a point, held to where its own voltage allows. */
double track_position(const struct track *track, const struct track_point *point);

static inline double track_deviation(const struct track_point *point, size_t cell)
{
    return health_record_deviation(point->record, point->index, cell);
}
