/*
 * Weighted linear least squares by the normal equations. A fit has 10^5 equations with a handful of
 * terms each; gathering them one by one takes milliseconds, where a dense solver takes seconds.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    EQUATION_TERMS_MAX = 32
};

/* The sum of factor * x[unknown] over the terms should come to `value`. */
struct equation {
    double value;
    double weight; /* the inverse of its variance */
    size_t count;
    struct {
        size_t unknown;
        double factor;
    } terms[EQUATION_TERMS_MAX];
};

struct least_squares {
    size_t size;
    double *normal; /* size by size; only the lower triangle is used */
    double *right;
};

void equation_add(struct equation *equation, size_t unknown, double factor);

void least_squares_init(struct least_squares *problem, size_t unknowns);
void least_squares_free(struct least_squares *problem);
void least_squares_add(struct least_squares *problem, const struct equation *equation);

/* `damping` is Marquardt's, or 0. False if the equations do not determine every unknown. */
bool least_squares_solve(const struct least_squares *problem, double damping, double *x);
