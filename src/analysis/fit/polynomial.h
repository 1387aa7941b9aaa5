/* SOC as a polynomial in the OCV, for firmware that has no room for a table. */
#pragma once

#include <stdbool.h>

#include "analysis/estimate/cell_model.h"

enum {
    POLYNOMIAL_DEGREE = 9
};

/*
 * In x = (OCV - centre) / scale, which runs from -1 to 1. In the voltage itself the terms would
 * reach millions and cancel, and no single-precision processor could add them up.
 */
struct soc_polynomial {
    double centre_v, scale_v;
    double coefficients[POLYNOMIAL_DEGREE + 1]; /* from x^0 up; the sum is a fraction */
    double rms, worst;                          /* its error in SOC against the curve */
};

double soc_polynomial_at(const struct soc_polynomial *polynomial, double ocv_v);

bool soc_polynomial_fit(struct soc_polynomial *polynomial, const struct cell_model *model,
                        double temp_c);
