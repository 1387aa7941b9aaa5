/* How far a cell must depart from the others for that to be a fault. */
#pragma once

#include <stdbool.h>

#include "analysis/health/report.h"

struct criterion {
    /* The limit is so many times the scatter of the other cells, but from `least` to `most`. */
    double scatters, least, usual, most;
    double critical; /* from here on, the finding is critical */
    bool either_way; /* a negative departure is a fault too */
};

extern const struct criterion criteria[CAUSE_COUNT];

/* Whether the measure is so exact that a longer history would add little. */
bool criteria_settled(enum health_cause cause, struct measure departure);

/* Whether it is exact enough to rule the fault out. */
bool criteria_checked(enum health_cause cause, struct measure departure);

/* Whether it is worth showing: it was checked, or it is too large to be an error. */
bool criteria_shows(enum health_cause cause, struct measure departure);

/* The limit for one cell, given the departures of all. */
double criteria_limit(enum health_cause cause, const struct measure *departures, size_t count,
                      size_t cell);

/* Whether the departure is past the limit, and clearly no error of measurement. */
bool criteria_exceeded(struct measure departure, double limit);
