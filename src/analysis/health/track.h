/* Where the typical cell was on its curve, at each point of some months. */
#pragma once

#include "analysis/health/chemistry.h"
#include "analysis/health/curve.h"
#include "analysis/health/record.h"

struct track_point {
    const struct health_record *record;
    size_t index; /* in the record */
    int64_t time_ms;
    double current_a;
    double step_v;  /* what the current would add at once */
    double load_v;  /* what it adds in all */
    double rest_v;  /* the typical cell's voltage without that */
    double doubt_v; /* how far that may be from the curve */

    /* Since the point before. */
    double counted_ah, counted_h, missing_h;
    bool after_gap;
    double hidden_ah; /* how much may have flowed in the missing time */

    double ah, sigma_ah; /* the position */
};

struct track {
    struct track_point *points; /* those with a known current */
    size_t count;
    struct curve curve;    /* if it has no knots, the rest below is not set */
    struct measure bias_a; /* what the current sensor reads too much */

    const struct chemistry *chemistry; /* may be NULL */
    double full_ah;                    /* roughly what the typical cell holds */
};

static inline double track_deviation(const struct track_point *point, size_t cell)
{
    return health_record_deviation(point->record, point->index, cell);
}
