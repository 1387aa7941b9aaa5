#include "analysis/health/curve.h"

#include <math.h>
#include <stdbool.h>

#include "analysis/numbers.h"

#define RISE_MIN_V 0.00005

static void merge(struct curve_point *into, const struct curve_point *point)
{
    double share = point->weight / (into->weight + point->weight);

    into->ah = linear(into->ah, point->ah, share);
    into->volts = linear(into->volts, point->volts, share);
    into->weight += point->weight;
}

static bool rises(const struct curve_point *from, const struct curve_point *to, double span_ah)
{
    return to->ah > from->ah + span_ah / 2000 && to->volts > from->volts + RISE_MIN_V;
}

static void make_index(struct curve *curve)
{
    size_t knot = 0;

    for (size_t i = 0; i < CURVE_INDEX_SIZE; i++) {
        double ah = curve_bottom(curve)->ah + curve_span(curve) * (double)i / CURVE_INDEX_SIZE;

        while (knot + 2 < curve->count && curve->knots[knot + 1].ah <= ah)
            knot++;
        curve->index[i] = (unsigned char)knot;
    }
}

/*
 * Points are grouped along the diagonal of charge and voltage, which resolves a plateau and a knee
 * alike. Groups that do not rise are then pooled with those before them.
 */
void curve_fit(struct curve *curve, const struct curve_point *points, size_t count)
{
    struct curve_point groups[CURVE_KNOTS_MAX] = {0};
    struct curve_point low = {INFINITY, INFINITY, 0}, high = {-INFINITY, -INFINITY, 0};

    for (const struct curve_point *point = points; point < points + count; point++) {
        low = (struct curve_point){fmin(low.ah, point->ah), fmin(low.volts, point->volts), 0};
        high = (struct curve_point){fmax(high.ah, point->ah), fmax(high.volts, point->volts), 0};
    }
    curve->count = 0;
    if (!(high.ah > low.ah && high.volts > low.volts))
        return;
    for (const struct curve_point *point = points; point < points + count; point++) {
        double along = 0.6 * (point->ah - low.ah) / (high.ah - low.ah) +
                       0.4 * (point->volts - low.volts) / (high.volts - low.volts);

        merge(&groups[lround(along * (CURVE_KNOTS_MAX - 1))], point);
    }
    for (size_t i = 0; i < CURVE_KNOTS_MAX; i++) {
        if (groups[i].weight == 0)
            continue;
        while (curve->count > 0 && !rises(curve_top(curve), &groups[i], high.ah - low.ah))
            merge(&groups[i], &curve->knots[--curve->count]);
        curve->knots[curve->count++] = groups[i];
    }
    if (curve->count < 2)
        curve->count = 0;
    else
        make_index(curve);
}

double curve_volts(const struct curve *curve, double ah)
{
    double along = (ah - curve_bottom(curve)->ah) / curve_span(curve) * CURVE_INDEX_SIZE;
    const struct curve_point *below =
        &curve->knots[curve->index[along > 0 ? (size_t)clamp(along, 0, CURVE_INDEX_SIZE - 1) : 0]];

    while (below + 1 < curve_top(curve) && below[1].ah <= ah)
        below++;
    return linear(below->volts, below[1].volts, (ah - below->ah) / (below[1].ah - below->ah));
}

double curve_charge(const struct curve *curve, double volts)
{
    const struct curve_point *below = curve_bottom(curve), *above = curve_top(curve);

    while (above - below > 1) {
        const struct curve_point *middle = below + (above - below) / 2;

        if (middle->volts <= volts)
            below = middle;
        else
            above = middle;
    }
    return linear(below->ah, above->ah, (volts - below->volts) / (above->volts - below->volts));
}

double curve_slope(const struct curve *curve, double ah, double width_ah)
{
    return (curve_volts(curve, ah + width_ah / 2) - curve_volts(curve, ah - width_ah / 2)) /
           width_ah;
}
