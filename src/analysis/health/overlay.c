#include "analysis/health/overlay.h"

#include <stdlib.h>

#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/memory.h"

enum parameter {
    BEHIND,  /* at the top of the curve, as a share of the capacity */
    STRETCH, /* how much faster than the typical cell it moves along the curve */
    LEAK,    /* the growth of BEHIND in a month */
    FADE,    /* and that of STRETCH */
    OFFSET,  /* in volts */
    SLOW,    /* resistance that steps do not show, as a share of what they do */
    BLEED,   /* the amperes by which the balancer exceeds BLEED_TYPICAL_A */
    PARAMETER_COUNT
};

/*
 * How much sound cells differ. These are the scales of Cauchy priors, whose long tails prefer one
 * large fault to several small ones.
 */
static const double usual[PARAMETER_COUNT] = {
    [BEHIND] = 0.02,  [STRETCH] = 0.02, [LEAK] = 0.005, [FADE] = 0.002,
    [OFFSET] = 0.003, [SLOW] = 0.1,     [BLEED] = 0.03,
};

enum {
    ITERATIONS_MAX = 12,
    HALVINGS_MAX = 4,
};

/* The errors follow Student's distribution with five degrees of freedom. */
#define OUTLIER_SIGMAS 2.45
#define BLEED_TYPICAL_A 0.06

/* The hour of each day's bleeding is not known, and left free the fit would deny it any effect. */
#define BLEED_MIN_A 0.04

/* The share by which the curve may be wrong about the voltage that a shift makes. */
#define SHAPE_ERROR 0.2

struct observation {
    const struct bin *bin;
    double months; /* before the latest, as a negative number */
    double depth;  /* below the top of the curve, as a share of the capacity */
    double volts;  /* where the cell would be on the curve, but for OFFSET and SLOW */
    double bled;   /* the share that each ampere of bleeding had taken, against the latest bin */
    double sigma_v;
};

struct problem {
    const struct track *track;
    struct observation *observations;
    size_t count;
    double worth;       /* of each observation: less than 1, because their errors are related */
    double shape_error; /* SHAPE_ERROR, or 0 once that is part of the sigmas */
    double low_v, usual_v, high_v; /* of the cell's deviations, leaving out the extremes */
};

struct guess {
    double values[PARAMETER_COUNT];
    double cost;
};

static void observe(struct problem *problem, const struct bin *bins, size_t count, size_t cell)
{
    const struct track *track = problem->track;
    double *values = xcalloc(count, sizeof *values);
    const struct bin *latest = bins;
    size_t known = 0;

    for (size_t i = 0; i < count; i++) {
        if (!isnan(bins[i].cells[cell].deviation_v))
            values[known++] = bins[i].cells[cell].deviation_v;
        latest = bins[i].time_ms > latest->time_ms ? &bins[i] : latest;
    }
    if (known > 0) {
        problem->usual_v = median(values, known);
        problem->low_v = values[known / 10];
        problem->high_v = values[known - 1 - known / 10];
    }
    free(values);
    for (const struct bin *bin = bins; bin < bins + count; bin++) {
        const struct bin_cell *own = &bin->cells[cell];

        /* Noise, cells that differ a little in shape, and what the load leaves behind. */
        double variance = square(0.0007) + square(0.001) / (double)bin->points +
                          square(0.002 * track->full_ah * bin->slope) + square(0.03 * bin->step_v) +
                          square(0.3 * own->resistive_v);
        if (!isnan(own->deviation_v))
            problem->observations[problem->count++] = (struct observation){
                .bin = bin,
                .months = (double)(bin->time_ms - latest->time_ms) / MONTH,
                .depth = (curve_top(&track->curve)->ah - bin->ah) / track->full_ah,
                .volts = bin->curve_v + own->deviation_v,
                .bled = (own->bled_h - latest->cells[cell].bled_h) / track->full_ah,
                .sigma_v = sqrt(variance) * (1 + bin->sigma_ah / (0.05 * track->full_ah)),
            };
    }
    problem->worth = 1 / sqrt(1 + (double)problem->count / 40);
}

/* What the parameters leave unexplained, in volts. `equation` gets its derivatives, unless NULL. */
static struct measure residual(const struct problem *problem, const struct observation *seen,
                               const double *values, struct equation *equation)
{
    const struct curve *curve = &problem->track->curve;
    double full_ah = problem->track->full_ah;
    double behind = values[BEHIND] + values[LEAK] * seen->months +
                    (values[STRETCH] + values[FADE] * seen->months) * seen->depth +
                    (BLEED_TYPICAL_A + values[BLEED]) * seen->bled;
    double ah = seen->bin->ah - behind * full_ah, expected_v = curve_volts(curve, ah);
    double volts = seen->volts - values[OFFSET] - values[SLOW] * seen->bin->step_v;
    double shifted_v = MIN(fabs(expected_v - seen->bin->curve_v), fabs(volts - seen->bin->curve_v));
    double sigma_v = sqrt(square(seen->sigma_v) + square(problem->shape_error * shifted_v));

    /* Where the typical cell has never been, the curve is not known. */
    if (MAX(volts, expected_v) < curve_bottom(curve)->volts ||
        MIN(volts, expected_v) > curve_top(curve)->volts)
        return (struct measure){sigma_v, sigma_v};
    if (equation) {
        double per_share = -full_ah * curve_slope(curve, ah, 0.01 * full_ah);

        equation_add(equation, BEHIND, per_share);
        equation_add(equation, STRETCH, per_share * seen->depth);
        equation_add(equation, LEAK, per_share * seen->months);
        equation_add(equation, FADE, per_share * seen->depth * seen->months);
        equation_add(equation, OFFSET, 1);
        equation_add(equation, SLOW, seen->bin->step_v);
        equation_add(equation, BLEED, per_share * seen->bled);
    }
    return (struct measure){volts - expected_v, sigma_v};
}

/* Twice the negative logarithm of the guess's probability, but for a constant. */
static void evaluate(const struct problem *problem, struct guess *guess)
{
    guess->cost = 0;
    for (size_t i = 0; i < problem->count; i++) {
        struct measure error = residual(problem, &problem->observations[i], guess->values, NULL);

        double misfit = 1 + square(error.value / (OUTLIER_SIGMAS * error.sigma));

        /* The last factor keeps a guess from gaining by making its own errors wide. */
        guess->cost +=
            log(misfit * misfit * misfit * error.sigma / problem->observations[i].sigma_v);
    }
    guess->cost *= 2 * problem->worth;
    for (int i = 0; i < PARAMETER_COUNT; i++)
        guess->cost += 2 * log(1 + square(guess->values[i] / usual[i]));
}

static double prior_weight(const struct guess *guess, int parameter)
{
    return 2 / (square(usual[parameter]) + square(guess->values[parameter]));
}

/* The equations for a step from the guess, to be freed. Returns the mean squared residual. */
static double linearise(const struct problem *problem, const struct guess *guess,
                        struct least_squares *step)
{
    struct equation equation;
    struct mean misfit = {0};

    least_squares_init(step, PARAMETER_COUNT);
    for (size_t i = 0; i < problem->count; i++) {
        equation.count = 0;

        struct measure error =
            residual(problem, &problem->observations[i], guess->values, &equation);
        double weight = robust_weight(error.value / (OUTLIER_SIGMAS * error.sigma));

        equation.value = error.value;
        equation.weight = problem->worth * weight / square(error.sigma);
        least_squares_add(step, &equation);
        mean_add(&misfit, square(error.value / error.sigma), weight);
    }
    for (int i = 0; i < PARAMETER_COUNT; i++) {
        step->normal[i * PARAMETER_COUNT + i] += prior_weight(guess, i);
        step->right[i] -= prior_weight(guess, i) * guess->values[i];
    }
    return mean_of(misfit);
}

/* One step of Gauss and Newton's method. False once there is no more to gain. */
static bool improve(const struct problem *problem, struct guess *guess)
{
    struct least_squares equations;
    double step[PARAMETER_COUNT];
    struct guess next;

    /* An offset that the readings do not show would only be there to cancel a wrong shift. */
    double low_v = fmin(2 * problem->low_v, 0) - 2 * usual[OFFSET];
    double high_v = fmax(2 * problem->high_v, 0) + 2 * usual[OFFSET];

    linearise(problem, guess, &equations);
    bool solved = least_squares_solve(&equations, 0, step);
    least_squares_free(&equations);
    for (int halvings = 0; solved && halvings <= HALVINGS_MAX; halvings++) {
        for (int i = 0; i < PARAMETER_COUNT; i++)
            next.values[i] = guess->values[i] + ldexp(step[i], -halvings);
        next.values[BLEED] = fmax(next.values[BLEED], BLEED_MIN_A - BLEED_TYPICAL_A);
        next.values[OFFSET] = clamp(next.values[OFFSET], low_v, high_v);
        evaluate(problem, &next);
        if (next.cost < guess->cost) {
            bool gained = next.cost < guess->cost - 0.1;

            *guess = next;
            return gained;
        }
    }
    return false;
}

static struct guess descend(const struct problem *problem, struct guess guess)
{
    evaluate(problem, &guess);
    for (int i = 0; i < ITERATIONS_MAX && improve(problem, &guess); i++)
        continue;
    return guess;
}

/* Takes each guess to its minimum, and returns the best. */
static const struct guess *descend_all(const struct problem *problem, struct guess *guesses,
                                       size_t count)
{
    const struct guess *best = guesses;

    for (size_t i = 0; i < count; i++) {
        guesses[i] = descend(problem, guesses[i]);
        best = guesses[i].cost < best->cost ? &guesses[i] : best;
    }
    return best;
}

static bool stands_out(const struct problem *problem, const struct guess *guess)
{
    for (int i = 0; i < SLOW; i++)
        if (fabs(guess->values[i]) > 1.5 * usual[i])
            return true;
    return guess->cost > 10 + problem->worth * (double)problem->count;
}

/*
 * Errors that grow with the shift make it come out too small, and make an offset look the better
 * fit. So the last fit holds them fixed.
 */
static void fix_sigmas(struct problem *problem, const struct guess *guess)
{
    for (size_t i = 0; i < problem->count; i++) {
        struct observation *seen = &problem->observations[i];

        seen->sigma_v = residual(problem, seen, guess->values, NULL).sigma;
    }
    problem->shape_error = 0;
}

/* A curve with plateaus gives false minima, so a cell that stands out is tried with each fault. */
static struct guess search(struct problem *problem)
{
    struct guess guesses[] = {
        {.values = {0}},
        {.values[BEHIND] = 0.08},
        {.values[BEHIND] = 0.2},
        {.values[BEHIND] = -0.08},
        {.values[STRETCH] = 0.1},
        {.values[STRETCH] = 0.3},
        {.values[OFFSET] = problem->usual_v},
        /* A balancer that believes a bad sensor hides much of its error. */
        {.values[OFFSET] = 2 * problem->high_v, .values[BEHIND] = 0.02},
        {.values[OFFSET] = 2 * problem->low_v, .values[BEHIND] = -0.02},
    };

    guesses[0] = descend(problem, guesses[0]);

    size_t count = stands_out(problem, guesses) ? COUNT(guesses) : 1;

    fix_sigmas(problem, count > 1 ? descend_all(problem, guesses, count) : guesses);
    return *descend_all(problem, guesses, count);
}

static void covariance_column(struct least_squares *equations, int parameter, double *column)
{
    for (int i = 0; i < PARAMETER_COUNT; i++)
        equations->right[i] = i == parameter;
    if (!least_squares_solve(equations, 0, column))
        for (int i = 0; i < PARAMETER_COUNT; i++)
            column[i] = INFINITY;
}

/* That a fault is rare is no evidence that this cell has none, so its prior must not count. */
static void forget_prior(struct least_squares *equations, const struct guess *best, int parameter)
{
    equations->normal[parameter * PARAMETER_COUNT + parameter] -=
        (1 - 1e-3) * prior_weight(best, parameter);
}

/* Fills in the parameters with their sigmas, and returns the share behind at a depth. */
static struct measure find_sigmas(const struct problem *problem, const struct guess *best,
                                  double depth, struct measure *found)
{
    double covariance[PARAMETER_COUNT][PARAMETER_COUNT];
    struct least_squares equations;
    double inflation = sqrt(fmax(linearise(problem, best, &equations), 1));

    /* These two can pass for each other, so neither is known unless the other is. */
    forget_prior(&equations, best, BEHIND);
    forget_prior(&equations, best, STRETCH);
    for (int i = 0; i < PARAMETER_COUNT; i++) {
        covariance_column(&equations, i, covariance[i]);

        double information = 1 / covariance[i][i] - (i > STRETCH ? prior_weight(best, i) : 0);
        found[i] = (struct measure){best->values[i], inflation / sqrt(fmax(information, 1e-9))};
    }
    least_squares_free(&equations);

    double variance = covariance[BEHIND][BEHIND] + 2 * depth * covariance[BEHIND][STRETCH] +
                      square(depth) * covariance[STRETCH][STRETCH];
    return (struct measure){best->values[BEHIND] + depth * best->values[STRETCH],
                            inflation * sqrt(variance)};
}

/* The one shift that fits best if nothing stretches or lifts the cell. */
static struct measure find_shift(const struct problem *problem, const struct guess *best)
{
    struct least_squares equations;
    double inflation = sqrt(fmax(linearise(problem, best, &equations), 1));
    double information = equations.normal[BEHIND * PARAMETER_COUNT + BEHIND], moved = 0;

    for (int i = STRETCH; i <= OFFSET; i++)
        moved += equations.normal[i * PARAMETER_COUNT + BEHIND] * best->values[i] / information;
    least_squares_free(&equations);
    return (struct measure){best->values[BEHIND] + moved, inflation / sqrt(information)};
}

static void conclude(struct overlay *overlay, const struct problem *problem,
                     const struct guess *best)
{
    double least_depth = INFINITY, most_depth = -INFINITY, least_bled = 0;
    struct measure found[PARAMETER_COUNT];

    for (size_t i = 0; i < problem->count; i++) {
        least_depth = fmin(least_depth, problem->observations[i].depth);
        most_depth = fmax(most_depth, problem->observations[i].depth);
        least_bled = fmin(least_bled, -problem->observations[i].bled);
    }
    overlay->behind = find_sigmas(problem, best, most_depth, found);
    overlay->shift = find_shift(problem, best);
    overlay->made_up = -least_bled * (BLEED_TYPICAL_A + best->values[BLEED]);

    /* Over a short part of the curve, a small difference of shape looks like one of capacity. */
    found[STRETCH].sigma = hypot(found[STRETCH].sigma, 0.005 / (most_depth - least_depth + 1e-9));

    /* The curve's errors do not average out, and make a shift look like other faults. */
    found[STRETCH].sigma = hypot(found[STRETCH].sigma, SHAPE_ERROR * best->values[BEHIND]);
    found[OFFSET].sigma =
        hypot(found[OFFSET].sigma, SHAPE_ERROR * (problem->usual_v - best->values[OFFSET]));

    double stretch = fmax(1 + found[STRETCH].value, 0.1);
    overlay->departures[CAUSE_CAPACITY] =
        (struct measure){1 - 1 / stretch, found[STRETCH].sigma / square(stretch)};
    overlay->departures[CAUSE_LEAK] = found[LEAK];
    overlay->departures[CAUSE_IMBALANCE] = found[BEHIND];
    overlay->departures[CAUSE_SENSOR] = found[OFFSET];
}

void overlay_fit(struct overlay *overlay, const struct track *track, const struct bin *bins,
                 size_t count, size_t cell)
{
    struct problem problem = {.track = track, .shape_error = SHAPE_ERROR};

    *overlay = (struct overlay){.behind = UNMEASURED, .shift = UNMEASURED};
    for (int i = 0; i < CAUSE_COUNT; i++)
        overlay->departures[i] = UNMEASURED;
    if (count == 0)
        return;
    problem.observations = xcalloc(count, sizeof *problem.observations);
    observe(&problem, bins, count, cell);
    if (problem.count >= PARAMETER_COUNT) {
        struct guess best = search(&problem);

        conclude(overlay, &problem, &best);
    }
    free(problem.observations);
}
