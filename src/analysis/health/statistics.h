/* Averages that pass over unknown values, which are NaN, and that give NaN if none is known. */
#pragma once

#include <math.h>
#include <stddef.h>

/* A measured value and its standard deviation. */
struct measure {
    double value, sigma;
};

#define UNMEASURED ((struct measure){NAN, INFINITY})

/* Start from {0}. */
struct mean {
    double sum, weight;
};

static inline void mean_add(struct mean *mean, double value, double weight)
{
    if (!isnan(value)) {
        mean->sum += weight * value;
        mean->weight += weight;
    }
}

static inline double mean_of(struct mean mean)
{
    return mean.weight > 0 ? mean.sum / mean.weight : NAN;
}

/* The weight that Cauchy's distribution gives to a residual of so many times its scale. */
static inline double robust_weight(double residual)
{
    return 1 / (1 + residual * residual);
}

/* These overwrite the values. */
double known_median(double *values, size_t count);

/* The mean of the middle half. It ignores outliers, and is smoother than the median. */
double known_midmean(double *values, size_t count);

/* The standard deviation around zero, as the bulk of the values show it. */
double known_scatter(double *values, size_t count);

/* A weighted mean that outliers move little. Its sigma grows if the measures disagree. */
struct measure measures_combine(const struct measure *measures, size_t count);

/* A straight line by weighted least squares, where a weight is an inverse variance. From {0}. */
struct line_fit {
    struct mean x, y, xx, xy;
};

void line_fit_add(struct line_fit *fit, double x, double y, double weight);

/* The slope, which was believed beforehand to be within `prior_sigma` of zero. */
struct measure line_fit_slope(const struct line_fit *fit, double prior_sigma);

double line_fit_at(const struct line_fit *fit, double slope, double x);
