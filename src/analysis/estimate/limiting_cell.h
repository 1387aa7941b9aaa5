/* Which cell ends a discharge, and why, as far as the estimates can tell. */
#pragma once

#include "analysis/estimate/estimator.h"

/* With LIMIT_NONE, no cell empties earlier than the median cell by this share of the rating. */
#define LIMIT_EVEN_SHARE 0.05

enum limit_cause {
    LIMIT_IMBALANCE,
    LIMIT_CAPACITY,
    LIMIT_RESISTANCE,
    LIMIT_CAUSES,
    LIMIT_NONE = LIMIT_CAUSES, /* every cell was checked */
    LIMIT_UNKNOWN,
};

extern const char *const limit_cause_names[];

struct pack_limit {
    enum limit_cause cause;
    size_t cell; /* from 1, or 0; it may be known while the cause is not */
    char message[400];
};

/* For an estimator that has given an estimate. False unless there are cells to compare. */
bool assess_limit(const struct estimator *estimator, struct pack_limit *limit);
