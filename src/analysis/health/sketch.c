#include "analysis/health/sketch.h"

#include <stdlib.h>

#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/memory.h"

/* The voltage is cut into bands, and the charge that each band holds is found by least squares. */
enum {
    BANDS = 24
};

#define RANGE_MIN_V 0.02

static size_t stretch_end(const struct track *track, size_t from)
{
    size_t to = from + 1;

    while (to < track->count && !track->points[to].after_gap &&
           track->points[to].record == track->points[from].record)
        to++;
    return to;
}

double sketch_span(const struct track *track)
{
    double widest_ah = 0;

    for (size_t from = 0, to; from < track->count; from = to) {
        double ah = 0, low_ah = 0, high_ah = 0;

        to = stretch_end(track, from);
        for (size_t i = from + 1; i < to; i++) {
            ah += track->points[i].counted_ah;
            low_ah = fmin(low_ah, ah);
            high_ah = fmax(high_ah, ah);
        }
        widest_ah = fmax(widest_ah, high_ah - low_ah);
    }
    return widest_ah;
}

/* Half of the edges' spacing is even in voltage, and half is even in the number of points. */
static bool find_edges(const struct track *track, double *edges_v)
{
    double *volts = xcalloc(track->count, sizeof *volts);

    for (size_t i = 0; i < track->count; i++)
        volts[i] = track->points[i].rest_v;
    median(volts, track->count);
    for (size_t i = 0; i <= BANDS; i++)
        edges_v[i] = linear(linear(volts[0], volts[track->count - 1], (double)i / BANDS),
                            volts[i * (track->count - 1) / BANDS], 0.7);
    free(volts);
    return edges_v[BANDS] - edges_v[0] > RANGE_MIN_V;
}

static double filled(const double *edges_v, size_t band, double volts)
{
    return clamp((volts - edges_v[band]) / (edges_v[band + 1] - edges_v[band]), 0, 1);
}

/* Where a stretch starts is not known, so its points count only against their own mean. */
static void add_stretch(struct least_squares *problem, const double *edges_v,
                        const struct track_point *points, size_t count)
{
    struct mean mean_ah = {0}, means[BANDS] = {0};
    struct equation equation = {.weight = 1};
    double ah = 0;

    for (size_t i = 0; i < count; i++) {
        mean_add(&mean_ah, ah += points[i].counted_ah, 1);
        for (size_t band = 0; band < BANDS; band++)
            mean_add(&means[band], filled(edges_v, band, points[i].rest_v), 1);
    }
    equation.value = -mean_of(mean_ah);
    for (size_t i = 0; i < count; i++) {
        equation.value += points[i].counted_ah;
        equation.count = 0;
        for (size_t band = 0; band < BANDS; band++) {
            double factor = filled(edges_v, band, points[i].rest_v) - mean_of(means[band]);

            if (factor != 0)
                equation_add(&equation, band, factor);
        }
        least_squares_add(problem, &equation);
    }
}

/* Neighbouring bands hold about the same for each volt, unless the points say otherwise. */
static void add_smoothness(struct least_squares *problem, const double *edges_v)
{
    for (size_t band = 0; band + 1 < BANDS; band++) {
        double below_v = edges_v[band + 1] - edges_v[band];
        double above_v = edges_v[band + 2] - edges_v[band + 1];
        struct equation equation = {.weight = 2};

        equation_add(&equation, band, above_v / (below_v + above_v));
        equation_add(&equation, band + 1, -below_v / (below_v + above_v));
        least_squares_add(problem, &equation);
    }
}

void sketch_curve(struct track *track)
{
    double edges_v[BANDS + 1], bands_ah[BANDS];
    struct curve_point knots[BANDS + 1];
    struct least_squares problem;

    if (!find_edges(track, edges_v))
        return;
    least_squares_init(&problem, BANDS);
    for (size_t from = 0, to; from < track->count; from = to) {
        to = stretch_end(track, from);
        add_stretch(&problem, edges_v, &track->points[from], to - from);
    }
    add_smoothness(&problem, edges_v);
    if (least_squares_solve(&problem, 1e-6, bands_ah)) {
        for (size_t i = 0; i <= BANDS; i++)
            knots[i] =
                (struct curve_point){i > 0 ? knots[i - 1].ah + bands_ah[i - 1] : 0, edges_v[i], 1};
        curve_fit(&track->curve, knots, COUNT(knots));
    }
    least_squares_free(&problem);
}
