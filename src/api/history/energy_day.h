/*
 * The energy of each quarter hour of a UTC day, as a daily result. Every time zone's days start at
 * a whole quarter hour, so these add up to the days of any of them.
 */
#pragma once

#include "analysis/energy.h"
#include "store/daily/kind.h"

#define QUARTER_HOUR (15 * MINUTE)

enum {
    DAY_QUARTERS = DAY / QUARTER_HOUR
};

extern const struct daily_kind energy_kind;

/* Start from {day_ms}. */
struct energy_day {
    int64_t day_ms;
    bool started;
    int64_t first_ms; /* of the samples that it was given */

    /* Only the next sample can show whether the latest interval is a gap, so that one waits. */
    int64_t latest_ms, length, earlier_length;
    struct flow flow;

    struct energy quarters[DAY_QUARTERS];
};

/* False if the result is of a version that cannot be read. */
bool energy_day_decode(struct energy_day *day, const struct daily_result *result);

/* It ignores a flow that is not known, or is no later than the last. */
void energy_day_add(struct energy_day *day, int64_t time_ms, struct flow flow);

/* Counts the interval that waits, as if no sample followed it. Nothing can be added afterwards. */
void energy_day_end(struct energy_day *day);
