/* Judges samples by the host's limits, each with a delay and hysteresis. No I/O and no clock. */
#pragma once

#include "analysis/alarms/alarm_settings.h"
#include "analysis/alarms/measure.h"

/* A level that has been passed. */
struct alarm {
    int64_t since;
    bool raised;    /* it has lasted for its delay */
    bool confirmed; /* the latest sample was beyond the limit, at `present` */
    int32_t passed_limit;
    struct alarm_reading present;
    struct alarm_reading worst; /* since `since` */
    struct set culprits;        /* the cells or probes that were beyond it when last known */

    /* Another cell or probe that has passed the limit while it was raised. Its value is unknown
     * until one does; the caller resets it. */
    struct alarm_reading newcomer;
};

/* Start from {settings}. They may be replaced at any time, and what is raised stays so. */
struct alarms {
    struct alarm_settings settings;
    struct alarm *passed[ALARM_LEVELS]; /* NULL for a level that is kept */
};

void alarms_take_settings(struct alarms *alarms, const struct alarm_settings *settings);
void alarms_free(struct alarms *alarms);

/*
 * Only a sample raises an alarm: one that is still beyond the limit when the delay is over. A value
 * that is not known neither raises an alarm nor clears one. A warning level is not raised while its
 * alarm is.
 */
void alarms_take_sample(struct alarms *alarms, const struct observation *seen, int64_t now);

/* NULL unless the level is raised. */
static inline struct alarm *alarms_raised(const struct alarms *alarms, size_t level)
{
    return alarms->passed[level] && alarms->passed[level]->raised ? alarms->passed[level] : NULL;
}

/* Whether a limit has been passed, but not yet for as long as its delay. */
bool alarms_are_pending(const struct alarms *alarms);

/* Takes up one that was raised before a restart. `culprit` is a cell or probe, or 0. */
void alarms_resume(struct alarms *alarms, size_t level, int culprit, int32_t limit, int64_t now);
