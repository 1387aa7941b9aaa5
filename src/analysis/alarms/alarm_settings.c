/* From a device's keys and its preset to the limits, delays and hysteresis of its alarms. */
#include <stdio.h>

#include "analysis/alarms/alarm.h"
#include "core/duration.h"
#include "core/names.h"

const struct option_spec alarm_keys[] = {
    {"alarm_preset"},
    {"alarm_cell_max_v"},
    {"alarm_cell_min_v"},
    {"alarm_pack_max_v"},
    {"alarm_pack_min_v"},
    {"alarm_charge_current_max_a"},
    {"alarm_discharge_current_max_a"},
    {"alarm_temp_max_c"},
    {"alarm_temp_min_c"},
    {"alarm_cell_spread_max_mv"},
    {"alarm_soc_min_pct"},
    {"alarm_temp_coverage_min_pct"},
    {"alarm_silent"},
    {"alarm_delay"},
    {"alarm_temp_delay"},
    {"alarm_latch"},
    {"alarm_cell_hysteresis_v"},
    {"alarm_pack_hysteresis_v"},
    {"alarm_current_hysteresis_a"},
    {"alarm_temp_hysteresis_c"},
    {"alarm_spread_hysteresis_mv"},
    {"alarm_soc_hysteresis_pct"},
    {0},
};

static const struct hysteresis {
    const char *key;
    double standard;
} hystereses[ALARM_COUNT] = {
    [ALARM_CELL_HIGH] = {"alarm_cell_hysteresis_v", 0.02},
    [ALARM_CELL_LOW] = {"alarm_cell_hysteresis_v", 0.02},
    [ALARM_PACK_HIGH] = {"alarm_pack_hysteresis_v", 0.1},
    [ALARM_PACK_LOW] = {"alarm_pack_hysteresis_v", 0.1},
    [ALARM_CHARGE_CURRENT_HIGH] = {"alarm_current_hysteresis_a", 0.1},
    [ALARM_DISCHARGE_CURRENT_HIGH] = {"alarm_current_hysteresis_a", 0.1},
    [ALARM_TEMP_HIGH] = {"alarm_temp_hysteresis_c", 2},
    [ALARM_TEMP_LOW] = {"alarm_temp_hysteresis_c", 2},
    [ALARM_SPREAD_HIGH] = {"alarm_spread_hysteresis_mv", 10},
    [ALARM_SOC_LOW] = {"alarm_soc_hysteresis_pct", 2},
};

static const char *const preset_names[] = {"none", "nmc", "lfp", "lead-acid", "formula-student",
                                           NULL};

/* In the order of their names. A limit of 0 is none. */
static const struct preset {
    int64_t delay, temp_delay;
    bool latch;
    double limits[ALARM_COUNT];
} presets[] = {
    {2 * SECOND, 2 * SECOND},
    {2 * SECOND, 2 * SECOND,
     .limits = {[ALARM_CELL_HIGH] = 4.25,
                [ALARM_CELL_LOW] = 3.0,
                [ALARM_TEMP_HIGH] = 55,
                [ALARM_TEMP_LOW] = -20,
                [ALARM_SPREAD_HIGH] = 150,
                [ALARM_SOC_LOW] = 10}},
    {2 * SECOND, 2 * SECOND,
     .limits = {[ALARM_CELL_HIGH] = 3.65,
                [ALARM_CELL_LOW] = 2.5,
                [ALARM_TEMP_HIGH] = 55,
                [ALARM_TEMP_LOW] = -20,
                [ALARM_SPREAD_HIGH] = 250,
                [ALARM_SOC_LOW] = 10}},
    {10 * SECOND, 10 * SECOND,
     .limits = {[ALARM_CELL_HIGH] = 2.5,
                [ALARM_CELL_LOW] = 1.75,
                [ALARM_TEMP_HIGH] = 50,
                [ALARM_TEMP_LOW] = -20,
                [ALARM_SPREAD_HIGH] = 150,
                [ALARM_SOC_LOW] = 40}},
    {500, SECOND, .latch = true,
     .limits = {[ALARM_TEMP_HIGH] = 60, [ALARM_TEMP_COVERAGE_LOW] = 30}},
};

static const char *limit_key(enum alarm_id id, char key[static 48])
{
    snprintf(key, 48, "alarm_%s", alarm_rules[id].limit_name);
    return key;
}

static bool read_limit(enum alarm_id id, struct alarm *alarm, const struct options *options,
                       struct error *error)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    double least = id == ALARM_TEMP_HIGH || id == ALARM_TEMP_LOW ? -100 : 0;
    char key[48];
    const char *text = options_text(options, limit_key(id, key), NULL);
    double limit = 0;

    alarm->configured = text != NULL;
    alarm->limit = text ? VALUE_ABSENT : alarm->preset;
    if (!text || name_equals(text, "off"))
        return true;
    if (!options_number(options, key, least, 100000, &limit, error))
        return false;
    alarm->limit = value_from_double(limit, rule->decimals);
    return true;
}

static bool read_alarm(enum alarm_id id, struct alarm *alarm, const struct preset *preset,
                       const struct options *options, struct error *error)
{
    bool temp = id == ALARM_TEMP_HIGH || id == ALARM_TEMP_LOW || id == ALARM_TEMP_COVERAGE_LOW;
    int decimals = alarm_rules[id].decimals;
    double hysteresis = hystereses[id].standard;

    *alarm = (struct alarm){
        .since = NEVER,
        .worst = {VALUE_UNKNOWN},
        .preset = preset->limits[id] == 0 ? VALUE_ABSENT
                                          : value_from_double(preset->limits[id], decimals),
        .delay = temp ? preset->temp_delay : preset->delay,
    };
    if (!read_limit(id, alarm, options, error) ||
        !options_duration(options, "alarm_delay", 0, DAY, &alarm->delay, error) ||
        (temp && !options_duration(options, "alarm_temp_delay", 0, DAY, &alarm->delay, error)) ||
        (hystereses[id].key &&
         !options_number(options, hystereses[id].key, 0, 10000, &hysteresis, error)))
        return false;
    alarm->hysteresis = value_from_double(hysteresis, decimals);
    return true;
}

/* Each lower limit follows its upper one. */
static bool check_window(const struct alarms *alarms, enum alarm_id high,
                         const struct options *options, struct error *error)
{
    const struct alarm *upper = &alarms->items[high], *lower = upper + 1;
    char key[48];

    if (!value_known(upper->limit) || !value_known(lower->limit) || lower->limit < upper->limit)
        return true;
    error_set(error, ERROR_USAGE, "%s has to be below %s", alarm_rules[high + 1].limit_name,
              alarm_rules[high].limit_name);
    return options_blame(options, limit_key(lower->configured ? high + 1 : high, key), error);
}

bool alarms_configure(struct alarms *alarms, const struct options *options, struct error *error)
{
    int preset = 0;

    if (!options_choice(options, "alarm_preset", preset_names, &preset, error))
        return false;
    alarms->latch = presets[preset].latch;
    alarms->silent = true;
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        if (!read_alarm(id, &alarms->items[id], &presets[preset], options, error))
            return false;

    return options_switch(options, "alarm_latch", &alarms->latch, error) &&
           options_switch(options, "alarm_silent", &alarms->silent, error) &&
           check_window(alarms, ALARM_CELL_HIGH, options, error) &&
           check_window(alarms, ALARM_PACK_HIGH, options, error) &&
           check_window(alarms, ALARM_TEMP_HIGH, options, error);
}

void alarms_take_settings(struct alarms *alarms, const struct alarms *configured)
{
    alarms->latch = configured->latch;
    alarms->silent = configured->silent;
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id];
        const struct alarm *from = &configured->items[id];

        alarm->limit = from->limit;
        alarm->configured = from->configured;
        alarm->preset = from->preset;
        alarm->hysteresis = from->hysteresis;
        alarm->delay = from->delay;
    }
}

bool alarms_same_settings(const struct alarms *a, const struct alarms *b)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        const struct alarm *x = &a->items[id], *y = &b->items[id];

        if (x->limit != y->limit || x->configured != y->configured || x->preset != y->preset ||
            x->hysteresis != y->hysteresis || x->delay != y->delay)
            return false;
    }
    return a->latch == b->latch && a->silent == b->silent;
}
