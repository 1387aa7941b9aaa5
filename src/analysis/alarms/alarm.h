/* The host's own limits on a battery, each with a delay and hysteresis. No I/O and no clock. */
#pragma once

#include "core/options.h"
#include "core/params.h"
#include "core/sample.h"

enum alarm_id {
    ALARM_CELL_HIGH,
    ALARM_CELL_LOW,
    ALARM_PACK_HIGH,
    ALARM_PACK_LOW,
    ALARM_CHARGE_CURRENT_HIGH,
    ALARM_DISCHARGE_CURRENT_HIGH,
    ALARM_TEMP_HIGH,
    ALARM_TEMP_LOW,
    ALARM_SPREAD_HIGH,
    ALARM_SOC_LOW,
    ALARM_TEMP_COVERAGE_LOW,
    ALARM_COUNT
};

/* The name of the one alarm that has no limit on a reading. */
#define ALARM_SILENT "silent"

struct alarm_rule {
    const char *name;       /* of its events */
    const char *limit_name; /* as a board's parameter; after "alarm_", as a key */
    bool upper;
    enum severity severity;
    int decimals;        /* of its values and limits */
    const char *subject; /* "The pack"; before a number, "Cell" */
    enum flag like;      /* the boards' flag whose meaning and advice fit it */
};

extern const struct alarm_rule alarm_rules[ALARM_COUNT];
extern const struct option_spec alarm_keys[];

struct alarm_reading {
    int32_t value;
    int cell; /* or probe, from 1; 0 for none */
};

struct alarm {
    int32_t limit; /* VALUE_ABSENT if there is none */
    bool raised;
    int64_t since; /* when the limit was passed, or NEVER while it is kept */
    int32_t passed_limit;
    struct alarm_reading latest;
    struct set culprits; /* the cells or probes that were beyond it when last known */

    /* These two are for the caller to reset, once it has reported them. */
    struct alarm_reading worst; /* its value is not known until the limit is passed */
    bool spread;                /* while it was raised, `latest` has become a culprit too */

    bool configured;   /* by a key, which nothing overrides */
    bool awaits_board; /* the board has such a parameter, and has not given its value */
    int32_t preset, hysteresis;
    int64_t delay;
};

struct alarms {
    struct alarm items[ALARM_COUNT];
    bool latch;  /* an alarm lasts until it has been acknowledged too */
    bool silent; /* a device that falls silent is an alarm */
};

bool alarms_configure(struct alarms *alarms, const struct options *options, struct error *error);

/* Takes the settings of newly configured alarms, and keeps what is raised. The board's limits have
 * to be given again. */
void alarms_take_settings(struct alarms *alarms, const struct alarms *configured);
bool alarms_same_settings(const struct alarms *a, const struct alarms *b);

/* Where no key sets a limit, it is the stricter of the preset's and the board's. */
void alarms_take_params(struct alarms *alarms, const struct param_table *table,
                        const struct param_set *set);

/* A value that is not known neither raises an alarm nor clears one. */
void alarms_take_sample(struct alarms *alarms, const struct sample *sample, int64_t now);

/* Raises those whose delay is over, and returns the next such deadline. */
int64_t alarms_tick(struct alarms *alarms, int64_t now);

/* Takes up one that was raised before a restart. */
void alarm_resume(struct alarm *alarm, struct alarm_reading reading, int32_t limit, int64_t now);

/* "Cell 3 rose to 4.31 V, above 4.2 V": it is read long after, and must not pass for live. */
void alarm_describe(enum alarm_id id, const struct alarm *alarm, char *out, size_t size);
