/* Arithmetic that math.h lacks. */
#pragma once

#include <stddef.h>

static inline double square(double x)
{
    return x * x;
}

static inline double clamp(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

/* `from` at a share of 0, and `to` at 1. */
static inline double linear(double from, double to, double share)
{
    return from + (to - from) * share;
}

static inline double dot_product(const double *a, const double *b, size_t count)
{
    double sum = 0;

    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Sorts the values. Of two in the middle it takes the lower. */
double median(double *values, size_t count);
