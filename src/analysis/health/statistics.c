#include "analysis/health/statistics.h"

#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/memory.h"

/* The median of a normal distribution's absolute values, in sigmas. */
#define NORMAL_MEDIAN_ABSOLUTE 0.6745

/* Sorts the known values to the front, and returns how many they are. */
static size_t sort_known(double *values, size_t count)
{
    size_t known = 0;

    for (size_t i = 0; i < count; i++)
        if (!isnan(values[i]))
            values[known++] = values[i];
    if (known > 0)
        median(values, known);
    return known;
}

double known_median(double *values, size_t count)
{
    count = sort_known(values, count);
    return count > 0 ? (values[(count - 1) / 2] + values[count / 2]) / 2 : NAN;
}

double known_midmean(double *values, size_t count)
{
    struct mean mean = {0};

    count = sort_known(values, count);
    for (size_t i = (count + 1) / 4; i < count - (count + 1) / 4; i++)
        mean_add(&mean, values[i], 1);
    return mean_of(mean);
}

double known_scatter(double *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        values[i] = fabs(values[i]);
    return known_median(values, count) / NORMAL_MEDIAN_ABSOLUTE;
}

struct measure measures_combine(const struct measure *measures, size_t count)
{
    double *values = xcalloc(count + 1, sizeof *values);
    double best_sigma = INFINITY;
    struct mean mean = {0};

    for (size_t i = 0; i < count; i++)
        if (!isnan(measures[i].value))
            best_sigma = fmin(best_sigma, measures[i].sigma);
    for (size_t i = 0; i < count; i++)
        values[i] = measures[i].sigma <= 4 * best_sigma ? measures[i].value : NAN;

    double centre = known_median(values, count);
    for (size_t i = 0; i < count; i++)
        values[i] = measures[i].sigma <= 4 * best_sigma ? measures[i].value - centre : NAN;

    double scatter = known_scatter(values, count);
    for (size_t i = 0; i < count; i++) {
        double variance = square(measures[i].sigma) + square(scatter);
        double weight = robust_weight((measures[i].value - centre) / (3 * sqrt(variance)));

        mean_add(&mean, measures[i].value, weight / variance);
    }
    free(values);
    return mean.weight > 0 ? (struct measure){mean_of(mean), 1 / sqrt(mean.weight)} : UNMEASURED;
}

void line_fit_add(struct line_fit *fit, double x, double y, double weight)
{
    if (isnan(x + y + weight))
        return;
    mean_add(&fit->x, x, weight);
    mean_add(&fit->y, y, weight);
    mean_add(&fit->xx, x * x, weight);
    mean_add(&fit->xy, x * y, weight);
}

struct measure line_fit_slope(const struct line_fit *fit, double prior_sigma)
{
    if (fit->x.weight == 0)
        return (struct measure){0, prior_sigma};

    double information = fit->xx.sum - fit->x.sum * mean_of(fit->x) + 1 / square(prior_sigma);
    return (struct measure){(fit->xy.sum - fit->x.sum * mean_of(fit->y)) / information,
                            1 / sqrt(information)};
}

double line_fit_at(const struct line_fit *fit, double slope, double x)
{
    return mean_of(fit->y) + slope * (x - mean_of(fit->x));
}
