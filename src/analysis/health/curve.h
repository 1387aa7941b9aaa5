/* The typical cell's voltage at rest against its charge, as a pack's own history shows it. */
#pragma once

#include <stddef.h>

enum {
    CURVE_KNOTS_MAX = 96,
    CURVE_INDEX_SIZE = 128,
};

struct curve_point {
    double ah, volts, weight;
};

/* Straight lines between knots, which rise in both charge and voltage. */
struct curve {
    struct curve_point knots[CURVE_KNOTS_MAX];
    size_t count;                          /* at least 2; 0 if there is no curve */
    unsigned char index[CURVE_INDEX_SIZE]; /* for even steps of charge, a knot at or below each */
};

void curve_fit(struct curve *curve, const struct curve_point *points, size_t count);

static inline const struct curve_point *curve_bottom(const struct curve *curve)
{
    return &curve->knots[0];
}

static inline const struct curve_point *curve_top(const struct curve *curve)
{
    return &curve->knots[curve->count - 1];
}

static inline double curve_span(const struct curve *curve)
{
    return curve_top(curve)->ah - curve_bottom(curve)->ah;
}

/* Past its ends, the curve keeps its slope. */
double curve_volts(const struct curve *curve, double ah);
double curve_charge(const struct curve *curve, double volts);

/* In volts per Ah, over `width_ah`. */
double curve_slope(const struct curve *curve, double ah, double width_ah);
