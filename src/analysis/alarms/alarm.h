/* The host's own limits on a battery, each with a delay and hysteresis. No I/O and no clock. */
#pragma once

#include "analysis/alarms/measure.h"
#include "core/options.h"
#include "core/params.h"

/* Each rule has two levels: its own at its id, and the warning before it. */
#define ALARM_WARNING(id) (ALARM_COUNT + (id))

enum {
    ALARM_LEVELS = 2 * ALARM_COUNT
};

extern const struct option_spec alarm_keys[];

/* One level of one rule. */
struct alarm {
    enum alarm_id id;
    const struct flag_info *about; /* its name is NULL for a level that the rule does not have */
    int32_t limit;                 /* VALUE_ABSENT if there is none */
    bool raised;
    bool confirmed; /* the latest sample was beyond the limit, at `present` */
    int64_t since;  /* when the limit was passed, or NEVER while it is kept */
    int32_t passed_limit;
    struct alarm_reading present;
    struct alarm_reading worst; /* since `since` */
    struct set culprits;        /* the cells or probes that were beyond it when last known */

    /* Another cell or probe that has passed the limit while it was raised. Its value is unknown
     * until one does; the caller resets it. */
    struct alarm_reading newcomer;

    bool configured;   /* by a key, which nothing overrides */
    bool awaits_board; /* the board has such a parameter, and has not given its value */
    int32_t preset, hysteresis;
    int64_t delay;
};

struct alarms {
    struct alarm items[ALARM_LEVELS];
    bool has_preset;
    bool latch;  /* an alarm lasts until it has been acknowledged too */
    bool silent; /* a device that falls silent is an alarm */
};

bool alarms_configure(struct alarms *alarms, const struct options *options, bool bank,
                      struct error *error);

/* Takes the settings of newly configured alarms, and keeps what is raised. The board's limits have
 * to be given again. */
void alarms_take_settings(struct alarms *alarms, const struct alarms *configured);
bool alarms_same_settings(const struct alarms *a, const struct alarms *b);

/* Where no key sets a limit, it is the stricter of the preset's and the board's. */
void alarms_take_params(struct alarms *alarms, const struct param_table *table,
                        const struct param_set *set);

/*
 * Only a sample raises an alarm: one that is still beyond the limit when the delay is over. A value
 * that is not known neither raises an alarm nor clears one. A warning level is not raised while its
 * alarm is.
 */
void alarms_take_sample(struct alarms *alarms, const struct observation *seen, int64_t now);

/* Takes up one that was raised before a restart. `culprit` is a cell or probe, or 0. */
void alarm_resume(struct alarm *alarm, int culprit, int32_t limit, int64_t now);
