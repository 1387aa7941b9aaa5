/* How much each probe has warmed in the last minute. */
#pragma once

#include "analysis/alarms/measure.h"

enum {
    RISE_PERIODS = 7 /* of 10 s: the present one, and a minute before it */
};

/* Start from {0}. */
struct temp_rise {
    int64_t period;
    size_t count;
    struct probe_history {
        int32_t latest;
        int32_t highest[RISE_PERIODS]; /* of each period, so that a brief dip is no rise after it */
    } * probes;
};

void temp_rise_free(struct temp_rise *rise);

/*
 * The largest rise, which is unknown for the first seconds. A bank's probes are its packs. A step
 * of more than 10 °C between two samples is a probe's contact being made, and is not counted.
 */
struct alarm_reading temp_rise_take(struct temp_rise *rise, const struct observation *seen,
                                    int64_t now);
