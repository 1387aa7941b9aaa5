#include "analysis/health/polarisation.h"

#include <stdlib.h>

#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/memory.h"

enum term {
    TERM_STEP,      /* the voltage that the current adds at once */
    TERM_SLOW,      /* the same, smoothed as diffusion does */
    TERM_DIRECTION, /* from -1 after a discharge to 1 after a charge */
    TERM_COUNT
};

/* The factors of the terms, as is typical of cells. */
static const struct measure typical[TERM_COUNT] = {{1.2, 0.2}, {0.2, 0.2}, {0, 0.003}};

#define SLOW_H 0.2
#define HYSTERESIS_SPAN 0.05 /* the share of the span over which the direction settles */
#define ERROR_MIN_V 0.003

struct terms {
    double values[TERM_COUNT];
};

static void set_load(struct track_point *point, double load_v, double error_v)
{
    point->load_v = load_v;
    point->rest_v = point->record->points[point->index].voltage_v - load_v;
    point->doubt_v = error_v + 0.15 * fabs(load_v);
}

void polarisation_guess(struct track *track, double ohm)
{
    for (struct track_point *point = track->points; point < track->points + track->count; point++) {
        if (isnan(point->step_v))
            point->step_v = point->current_a * ohm;
        set_load(point, (typical[TERM_STEP].value + typical[TERM_SLOW].value) * point->step_v,
                 CURVE_ERROR_V);
    }
}

static struct terms *find_terms(const struct track *track)
{
    struct terms *all = xcalloc(track->count, sizeof *all);
    double settling_ah = HYSTERESIS_SPAN * curve_span(&track->curve), slow_v = 0, direction = 0;

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i], *last = i > 0 ? point - 1 : point;
        double moved_ah = point->ah - last->ah;

        slow_v = point->after_gap ? 0
                                  : linear((point->step_v + last->step_v) / 2, slow_v,
                                           exp(-point->counted_h / SLOW_H));
        direction = linear(copysign(1, moved_ah), direction, exp(-fabs(moved_ah) / settling_ah));
        all[i] = (struct terms){{point->step_v, slow_v, direction}};
    }
    return all;
}

/* Returns how far the points now stray where the curve is flat. */
static double gather(const struct track *track, const struct terms *terms,
                     struct least_squares *problem)
{
    double width_ah = 0.02 * curve_span(&track->curve);
    struct mean error = {0};
    struct equation equation;

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];
        double error_v = point->rest_v - curve_volts(&track->curve, point->ah);
        double slope = curve_slope(&track->curve, point->ah, width_ah);
        double variance = square(CURVE_ERROR_V) + square(slope * width_ah);

        equation.value = error_v + point->load_v;
        equation.weight = robust_weight(error_v / (2 * sqrt(variance))) / variance;
        equation.count = 0;
        for (size_t term = 0; term < TERM_COUNT; term++)
            equation_add(&equation, term, terms[i].values[term]);
        least_squares_add(problem, &equation);
        mean_add(&error, fabs(error_v), equation.weight);
    }
    return mean_of(error);
}

void polarisation_fit(struct track *track)
{
    struct terms *terms = find_terms(track);
    struct least_squares problem;
    double factors[TERM_COUNT];

    least_squares_init(&problem, TERM_COUNT);
    for (size_t term = 0; term < TERM_COUNT; term++) {
        struct equation prior = {.value = typical[term].value,
                                 .weight = 1 / square(typical[term].sigma)};

        equation_add(&prior, term, 1);
        least_squares_add(&problem, &prior);
    }

    double error_v = fmax(1.5 * gather(track, terms, &problem), ERROR_MIN_V);
    if (least_squares_solve(&problem, 0, factors))
        for (size_t i = 0; i < track->count; i++)
            set_load(&track->points[i], dot_product(terms[i].values, factors, TERM_COUNT), error_v);
    least_squares_free(&problem);
    free(terms);
}
