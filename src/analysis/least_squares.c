#include "analysis/least_squares.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "core/memory.h"

void equation_add(struct equation *equation, size_t unknown, double factor)
{
    assert(equation->count < EQUATION_TERMS_MAX);
    equation->terms[equation->count].unknown = unknown;
    equation->terms[equation->count++].factor = factor;
}

void least_squares_init(struct least_squares *problem, size_t unknowns)
{
    problem->size = unknowns;
    problem->normal = xcalloc(unknowns * unknowns, sizeof(double));
    problem->right = xcalloc(unknowns, sizeof(double));
}

void least_squares_free(struct least_squares *problem)
{
    free(problem->normal);
    free(problem->right);
}

void least_squares_add(struct least_squares *problem, const struct equation *equation)
{
    for (size_t i = 0; i < equation->count; i++) {
        size_t row = equation->terms[i].unknown;
        double weighted = equation->weight * equation->terms[i].factor;

        problem->right[row] += weighted * equation->value;
        for (size_t j = 0; j < equation->count; j++)
            if (equation->terms[j].unknown <= row)
                problem->normal[row * problem->size + equation->terms[j].unknown] +=
                    weighted * equation->terms[j].factor;
    }
}

/* Cholesky's method: `lower` times its transpose is the damped normal matrix. */
static bool factorise(const struct least_squares *problem, double damping, double *lower)
{
    size_t n = problem->size;

    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            double sum = problem->normal[i * n + j] * (i == j ? 1 + damping : 1);

            for (size_t k = 0; k < j; k++)
                sum -= lower[i * n + k] * lower[j * n + k];
            if (i == j && !(sum > 0))
                return false;
            lower[i * n + j] = i == j ? sqrt(sum) : sum / lower[j * n + j];
        }
    }
    return true;
}

bool least_squares_solve(const struct least_squares *problem, double damping, double *x)
{
    size_t n = problem->size;
    double *lower = xcalloc(n * n, sizeof *lower);
    bool ok = factorise(problem, damping, lower);

    for (size_t i = 0; ok && i < n; i++) {
        x[i] = problem->right[i];
        for (size_t k = 0; k < i; k++)
            x[i] -= lower[i * n + k] * x[k];
        x[i] /= lower[i * n + i];
    }
    for (size_t i = n; ok && i-- > 0;) {
        for (size_t k = i + 1; k < n; k++)
            x[i] -= lower[k * n + i] * x[k];
        x[i] /= lower[i * n + i];
    }
    free(lower);
    return ok;
}
