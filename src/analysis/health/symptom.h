/* What was seen in a cell. Several symptoms have the same cause. */
#pragma once

#include "analysis/health/report.h"

enum symptom_kind {
    SYMPTOM_DEPARTURE,   /* the cause's own measure, in its unit */
    SYMPTOM_RISEN,       /* a lesser departure of resistance, which used not to be there */
    SYMPTOM_BEHIND,      /* a share of the capacity, where the likeliest cause is only a guess */
    SYMPTOM_MADE_UP,     /* a leak, in its unit, that the balancer mostly makes up for */
    SYMPTOM_FALLING,     /* volts a day that a cell loses at rest, far below the others */
    SYMPTOM_IMPLAUSIBLE, /* the share of readings that no cell could give */
    SYMPTOM_JUMPS,       /* how many */
    SYMPTOM_STUCK,
};

struct symptom {
    enum symptom_kind kind;
    enum health_cause cause;
    size_t cell;
    double value;
    double limit; /* what the value's size had to exceed */
};
