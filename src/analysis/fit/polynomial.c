#include "analysis/fit/polynomial.h"

#include <math.h>

#include "analysis/least_squares.h"
#include "analysis/numbers.h"

enum {
    STEPS = 500,
    POINTS = 2 * (STEPS + 1),
};

struct point {
    double x, soc;
};

/* Evenly in SOC, and evenly in voltage too, or the polynomial would swing at the steep ends. */
static void sample_curve(const struct soc_polynomial *polynomial, const struct cell_model *model,
                         double temp_c, struct point points[POINTS])
{
    for (int step = 0; step <= STEPS; step++) {
        double share = (double)step / STEPS, x = 2 * share - 1;
        double ocv_v = cell_model_at(model, share, temp_c).ocv_v;

        *points++ = (struct point){(ocv_v - polynomial->centre_v) / polynomial->scale_v, share};
        *points++ = (struct point){
            x, cell_model_soc(model, polynomial->centre_v + x * polynomial->scale_v, 0, temp_c)};
    }
}

static double evaluate(const struct soc_polynomial *polynomial, double x)
{
    double soc = 0;

    for (int power = POLYNOMIAL_DEGREE; power >= 0; power--)
        soc = soc * x + polynomial->coefficients[power];
    return soc;
}

double soc_polynomial_at(const struct soc_polynomial *polynomial, double ocv_v)
{
    return evaluate(polynomial, (ocv_v - polynomial->centre_v) / polynomial->scale_v);
}

static void measure(struct soc_polynomial *polynomial, const struct point points[POINTS])
{
    double squares = 0;

    for (const struct point *it = points; it < points + POINTS; it++) {
        double soc = evaluate(polynomial, it->x);

        squares += square(soc - it->soc);
        polynomial->worst = fmax(polynomial->worst, fabs(soc - it->soc));
    }
    polynomial->rms = sqrt(squares / POINTS);
}

bool soc_polynomial_fit(struct soc_polynomial *polynomial, const struct cell_model *model,
                        double temp_c)
{
    double empty_v = cell_model_at(model, 0, temp_c).ocv_v;
    double full_v = cell_model_at(model, 1, temp_c).ocv_v;
    struct point points[POINTS];
    struct least_squares problem;

    *polynomial = (struct soc_polynomial){(full_v + empty_v) / 2, (full_v - empty_v) / 2};
    sample_curve(polynomial, model, temp_c, points);
    least_squares_init(&problem, POLYNOMIAL_DEGREE + 1);
    for (const struct point *it = points; it < points + POINTS; it++) {
        struct equation equation = {.value = it->soc, .weight = 1};

        for (size_t power = 0; power <= POLYNOMIAL_DEGREE; power++)
            equation_add(&equation, power, pow(it->x, (double)power));
        least_squares_add(&problem, &equation);
    }

    bool ok = least_squares_solve(&problem, 0, polynomial->coefficients);
    least_squares_free(&problem);
    if (ok)
        measure(polynomial, points);
    return ok;
}
