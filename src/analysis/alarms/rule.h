/* What each of the host's alarms is about, and how it is put into words. */
#pragma once

#include "core/names.h"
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
    ALARM_CHARGE_POWER_HIGH,
    ALARM_DISCHARGE_POWER_HIGH,
    ALARM_TEMP_RISE_HIGH,
    ALARM_CHARGE_TEMP_LOW,
    ALARM_PACK_IDLE,
    ALARM_PACK_SOC_APART,
    ALARM_COUNT
};

/* The one alarm that has no limit on a reading. */
extern const struct flag_info alarm_silent;

enum alarm_delay {
    DELAY_GENERAL,
    DELAY_TEMP,
    DELAY_BANK, /* of the rules that compare a bank's packs, which no other device has */
    DELAY_COUNT
};

struct alarm_rule {
    struct flag_info about;   /* its name is that of its events */
    struct flag_info warning; /* the same for the level before it; only a critical rule has one */
    const char *limit_name;   /* as a board's parameter; after "alarm_" or "warn_", as a key */
    bool upper;
    bool is_magnitude; /* its value cannot go much below zero */
    int decimals;      /* of its values and limits */
    enum alarm_delay delay;

    const char *hysteresis_key; /* or NULL */
    double hysteresis;

    /* How far inside the limit its warning level is: in its unit, or as a share of the limit. */
    double margin, margin_share;

    const char *subject; /* "The pack"; before a number, "Cell" */
    const char *verb;    /* NULL for "rose to", "fell to" or "is at" */
    const char *context; /* what follows the value, or NULL */
};

extern const struct alarm_rule alarm_rules[ALARM_COUNT];

/* A value, and where in the battery it was read. */
struct alarm_reading {
    int32_t value;
    int cell;                   /* or probe, from 1; 0 for none */
    bool excused;               /* the limit does not apply now, as to a cold battery at rest */
    char pack[DEVICE_NAME_MAX]; /* of a bank, or "" */
};

static inline bool alarm_beyond(enum alarm_id id, int64_t value, int64_t limit)
{
    return alarm_rules[id].upper ? value > limit : value < limit;
}

/* The host's alarm or warning level of that name, `silent` included; or NULL. */
const struct flag_info *alarm_find(const char *name);

/* Whether an event's name is that of the level before a critical alarm. */
bool alarm_is_warning_level(const char *name);

enum tense {
    TENSE_PAST, /* for the log, which is read long after and must not pass for live */
    TENSE_PRESENT,
};

/* "Cell 3 rose to 4.31 V, above 4.2 V", or "Cell 3 is at 4.31 V, above 4.2 V". */
void alarm_describe(enum alarm_id id, const struct alarm_reading *reading, int32_t limit,
                    enum tense tense, char *out, size_t size);
