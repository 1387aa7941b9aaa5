/* Resistance over several days. */
#pragma once

#include "analysis/health/record.h"
#include "analysis/health/statistics.h"

/* A cell that shows less than a fifth of the others' response to the current is not being read. */
#define STUCK_EXCESS (-0.8)

/* That of the typical cell, which falls as it warms. */
struct resistance_law {
    double ohm;   /* at 25 °C; NaN if it was never measured */
    double per_c; /* the change of its logarithm */
};

/* The typical cell's on one day; NaN if the current never stepped. */
double resistance_typical(const struct health_record *record);

struct resistance_law resistance_law_fit(struct health_days days);

/* An unknown temperature is taken as 25 °C. */
double resistance_at(struct resistance_law law, double temp_c);

/*
 * Gives each cell's share more than the typical cell, and returns the typical cell's ohms at 25 °C.
 */
double resistance_compare(struct health_days days, struct resistance_law law,
                          struct measure *excess);
