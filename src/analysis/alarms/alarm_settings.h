/* The host's own limits on a battery, from its keys, a preset and the board's parameters. */
#pragma once

#include "analysis/alarms/rule.h"
#include "core/options.h"
#include "core/params.h"

/* Each rule has two levels: its own at its id, and the warning before it. */
#define ALARM_WARNING(id) (ALARM_COUNT + (id))

enum {
    ALARM_LEVELS = 2 * ALARM_COUNT
};

extern const struct option_spec alarm_keys[];

/* One level of one rule. */
struct alarm_level {
    const struct flag_info *about; /* its name is NULL for a level that the rule does not have */
    enum alarm_id id;
    int32_t limit; /* VALUE_ABSENT if there is none */
    int32_t preset, hysteresis;
    int64_t delay;
    bool configured;   /* by a key, which nothing overrides */
    bool awaits_board; /* the board has such a parameter, and has not given its value */
};

struct alarm_settings {
    struct alarm_level levels[ALARM_LEVELS];
    bool has_preset;
    bool latch;  /* an alarm lasts until it has been acknowledged too */
    bool silent; /* a device that falls silent is an alarm */
};

bool alarm_settings_read(struct alarm_settings *settings, const struct options *options, bool bank,
                         struct error *error);
bool alarm_settings_equal(const struct alarm_settings *a, const struct alarm_settings *b);

/* Where no key sets a limit, it is the stricter of the preset's and the board's. */
void alarm_settings_take_params(struct alarm_settings *settings, const struct param_table *table,
                                const struct param_set *set);
