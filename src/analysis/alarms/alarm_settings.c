/* From a device's keys, its preset and its board to the limits, delays and hysteresis. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "analysis/alarms/alarm_settings.h"
#include "core/decimal.h"
#include "core/duration.h"
#include "core/names.h"

#define BANK_DELAY (30 * SECOND)

enum {
    KEY_MAX = 48
};

const struct option_spec alarm_keys[] = {
    {"alarm_preset", "none|nmc|lfp|lead-acid|formula-student",
     "limits that suit a chemistry (none)"},
    {"alarm_cell_max_v", "LIMIT", "the highest voltage of a cell"},
    {"alarm_cell_min_v", "LIMIT", "the lowest voltage of a cell"},
    {"alarm_pack_max_v", "LIMIT", "the highest voltage of the pack"},
    {"alarm_pack_min_v", "LIMIT", "the lowest voltage of the pack"},
    {"alarm_charge_current_max_a", "LIMIT", "the highest charging current"},
    {"alarm_discharge_current_max_a", "LIMIT", "the highest discharging current"},
    {"alarm_charge_power_max_w", "LIMIT", "the highest charging power"},
    {"alarm_discharge_power_max_w", "LIMIT", "the highest discharging power"},
    {"alarm_temp_max_c", "LIMIT", "the highest temperature"},
    {"alarm_temp_min_c", "LIMIT", "the lowest temperature"},
    {"alarm_temp_rise_max_c", "LIMIT", "the most that a probe may rise in a minute"},
    {"alarm_charge_temp_min_c", "LIMIT", "the lowest temperature while charging"},
    {"alarm_temp_coverage_min_pct", "LIMIT", "the fewest working probes for each 100 cells"},
    {"alarm_cell_spread_max_mv", "LIMIT", "the widest gap between two cells"},
    {"alarm_soc_min_pct", "LIMIT", "the lowest state of charge"},
    {"alarm_pack_current_min_pct", "LIMIT",
     "in a bank, the least of its share that a pack carries (5)"},
    {"alarm_pack_soc_gap_max_pct", "LIMIT",
     "in a bank, how far a pack's SOC is from the others' (20)"},
    {"warn_cell_max_v", "LIMIT", "the warning before alarm_cell_max_v"},
    {"warn_cell_min_v", "LIMIT", "the warning before alarm_cell_min_v"},
    {"warn_pack_max_v", "LIMIT", "the warning before alarm_pack_max_v"},
    {"warn_pack_min_v", "LIMIT", "the warning before alarm_pack_min_v"},
    {"warn_charge_current_max_a", "LIMIT", "the warning before alarm_charge_current_max_a"},
    {"warn_discharge_current_max_a", "LIMIT", "the warning before alarm_discharge_current_max_a"},
    {"warn_charge_power_max_w", "LIMIT", "the warning before alarm_charge_power_max_w"},
    {"warn_discharge_power_max_w", "LIMIT", "the warning before alarm_discharge_power_max_w"},
    {"warn_temp_max_c", "LIMIT", "the warning before alarm_temp_max_c"},
    {"warn_temp_min_c", "LIMIT", "the warning before alarm_temp_min_c"},
    {"warn_temp_rise_max_c", "LIMIT", "the warning before alarm_temp_rise_max_c"},
    {"warn_charge_temp_min_c", "LIMIT", "the warning before alarm_charge_temp_min_c"},
    {"warn_temp_coverage_min_pct", "LIMIT", "the warning before alarm_temp_coverage_min_pct"},
    {"alarm_warnings", NULL, "warn before each limit (yes)"},
    {"alarm_silent", NULL, "warn when the readings stop (yes)"},
    {"alarm_delay", "DURATION", "how long a limit has to stay passed (the preset's, or 2s)"},
    {"alarm_temp_delay", "DURATION", "the same for temperatures"},
    {"alarm_bank_delay", "DURATION", "the same for comparing a bank's packs (30s)"},
    {"alarm_latch", NULL, "an alarm lasts until it has been acknowledged"},
    {"alarm_cell_hysteresis_v", "MARGIN", "how far a cell has to come back (0.02)"},
    {"alarm_pack_hysteresis_v", "MARGIN", "how far the pack has to come back (0.1)"},
    {"alarm_current_hysteresis_a", "MARGIN", "how far the current has to come back (0.1)"},
    {"alarm_power_hysteresis_w", "MARGIN", "how far the power has to come back (10)"},
    {"alarm_temp_hysteresis_c", "MARGIN", "how far a temperature has to come back (2)"},
    {"alarm_spread_hysteresis_mv", "MARGIN", "how far the spread has to come back (10)"},
    {"alarm_soc_hysteresis_pct", "MARGIN", "how far the SOC has to come back (2)"},
    {0},
};

static const char *const delay_keys[DELAY_COUNT] = {"alarm_delay", "alarm_temp_delay",
                                                    "alarm_bank_delay"};

static const char *const preset_names[] = {"none", "nmc", "lfp", "lead-acid", "formula-student",
                                           NULL};

#define LIMIT(id, value) [ALARM_##id] = {true, value}

struct preset_limit {
    bool is_set;
    double value;
};

/* In the order of their names. */
static const struct preset {
    int64_t delays[DELAY_COUNT];
    bool latch;
    struct preset_limit limits[ALARM_COUNT];
} presets[] = {
    {{2 * SECOND, 2 * SECOND, BANK_DELAY}},
    {{2 * SECOND, 2 * SECOND, BANK_DELAY},
     .limits = {LIMIT(CELL_HIGH, 4.25), LIMIT(CELL_LOW, 3.0), LIMIT(TEMP_HIGH, 55),
                LIMIT(TEMP_LOW, -20), LIMIT(TEMP_RISE_HIGH, 10), LIMIT(CHARGE_TEMP_LOW, 0),
                LIMIT(SPREAD_HIGH, 150), LIMIT(SOC_LOW, 10)}},
    {{2 * SECOND, 2 * SECOND, BANK_DELAY},
     .limits = {LIMIT(CELL_HIGH, 3.65), LIMIT(CELL_LOW, 2.5), LIMIT(TEMP_HIGH, 55),
                LIMIT(TEMP_LOW, -20), LIMIT(TEMP_RISE_HIGH, 6), LIMIT(CHARGE_TEMP_LOW, 0),
                LIMIT(SPREAD_HIGH, 250), LIMIT(SOC_LOW, 10)}},
    {{10 * SECOND, 10 * SECOND, BANK_DELAY},
     .limits = {LIMIT(CELL_HIGH, 2.5), LIMIT(CELL_LOW, 1.75), LIMIT(TEMP_HIGH, 50),
                LIMIT(TEMP_LOW, -20), LIMIT(TEMP_RISE_HIGH, 6), LIMIT(SPREAD_HIGH, 150),
                LIMIT(SOC_LOW, 40)}},
    {{500, SECOND, BANK_DELAY},
     .latch = true,
     .limits = {LIMIT(TEMP_HIGH, 60), LIMIT(TEMP_RISE_HIGH, 15), LIMIT(CHARGE_TEMP_LOW, 0),
                LIMIT(TEMP_COVERAGE_LOW, 30)}},
};

/* Every bank has these, whatever its preset. */
static const struct preset_limit bank_limits[ALARM_COUNT] = {LIMIT(PACK_IDLE, 5),
                                                             LIMIT(PACK_SOC_APART, 20)};

static bool is_warning(const struct alarm_level *alarm)
{
    return alarm->about == &alarm_rules[alarm->id].warning;
}

static const char *limit_key(const struct alarm_level *alarm, char key[static KEY_MAX])
{
    snprintf(key, KEY_MAX, "%s_%s", is_warning(alarm) ? "warn" : "alarm",
             alarm_rules[alarm->id].limit_name);
    return key;
}

static bool read_limit(struct alarm_level *alarm, const struct options *options,
                       struct error *error)
{
    const struct alarm_rule *rule = &alarm_rules[alarm->id];
    bool is_temp =
        rule->delay == DELAY_TEMP && !rule->is_magnitude && alarm->id != ALARM_TEMP_COVERAGE_LOW;
    bool is_power = alarm->id == ALARM_CHARGE_POWER_HIGH || alarm->id == ALARM_DISCHARGE_POWER_HIGH;
    char key[KEY_MAX];
    const char *text = options_text(options, limit_key(alarm, key), NULL);
    double limit = 0;

    alarm->configured = text != NULL;
    alarm->limit = text ? VALUE_ABSENT : alarm->preset;
    if (!text || name_equals(text, "off"))
        return true;
    if (!options_number(options, key, is_temp ? -100 : 0, is_power ? 1e7 : 1e5, &limit, error))
        return false;
    alarm->limit = value_from_double(limit, rule->decimals);
    return true;
}

static bool read_rule(struct alarm_settings *settings, enum alarm_id id,
                      const struct preset_limit *preset, int64_t delay,
                      const struct options *options, struct error *error)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    struct alarm_level *alarm = &settings->levels[id],
                       *warning = &settings->levels[ALARM_WARNING(id)];
    double hysteresis = rule->hysteresis;

    if (!options_duration(options, delay_keys[DELAY_GENERAL], 0, DAY, &delay, error) ||
        !options_duration(options, delay_keys[rule->delay], 0, DAY, &delay, error) ||
        (rule->hysteresis_key &&
         !options_number(options, rule->hysteresis_key, 0, 10000, &hysteresis, error)))
        return false;

    *alarm = *warning =
        (struct alarm_level){.about = &rule->warning,
                             .id = id,
                             .preset = VALUE_ABSENT,
                             .hysteresis = value_from_double(hysteresis, rule->decimals),
                             .delay = delay};
    alarm->about = &rule->about;
    if (preset->is_set)
        alarm->preset = value_from_double(preset->value, rule->decimals);
    return read_limit(alarm, options, error) && read_limit(warning, options, error);
}

/* A warning level that no key sets follows its limit. */
static void derive_warning(struct alarm_settings *settings, enum alarm_id id)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    const struct alarm_level *alarm = &settings->levels[id];
    struct alarm_level *warning = &settings->levels[ALARM_WARNING(id)];

    if (warning->configured || !rule->warning.name)
        return;
    warning->awaits_board = alarm->awaits_board;

    double limit = value_to_double(alarm->limit, rule->decimals);
    double margin = rule->margin + round(100 * rule->margin_share * limit) / 100;
    warning->limit = margin > 0 ? value_from_double(rule->upper ? limit - margin : limit + margin,
                                                    rule->decimals)
                                : VALUE_ABSENT;
}

static bool check_order(const struct alarm_level *lower, const struct alarm_level *upper,
                        const struct alarm_level *blamed, const struct options *options,
                        struct error *error)
{
    char key[KEY_MAX], other[KEY_MAX];

    if (!value_known(upper->limit) || !value_known(lower->limit) || lower->limit < upper->limit)
        return true;
    error_set(error, ERROR_USAGE, "%s has to be below %s", limit_key(lower, key),
              limit_key(upper, other));
    return options_blame(options, limit_key(blamed, key), error);
}

static bool check_rule(const struct alarm_settings *settings, enum alarm_id id,
                       const struct options *options, struct error *error)
{
    const struct alarm_level *alarm = &settings->levels[id],
                             *warning = &settings->levels[ALARM_WARNING(id)];
    bool upper = alarm_rules[id].upper;

    /* Each of these follows its upper limit. */
    if ((id == ALARM_CELL_LOW || id == ALARM_PACK_LOW || id == ALARM_TEMP_LOW) &&
        !check_order(alarm, alarm - 1, alarm->configured ? alarm : alarm - 1, options, error))
        return false;
    return check_order(upper ? warning : alarm, upper ? alarm : warning, warning, options, error);
}

bool alarm_settings_read(struct alarm_settings *settings, const struct options *options, bool bank,
                         struct error *error)
{
    int choice = 0;
    bool warnings = true;

    if (!options_choice(options, "alarm_preset", preset_names, &choice, error) ||
        !options_switch(options, "alarm_warnings", &warnings, error))
        return false;

    const struct preset *preset = &presets[choice];
    settings->has_preset = choice > 0;
    settings->latch = preset->latch;
    settings->silent = true;
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        const struct preset_limit *limits =
            bank && bank_limits[id].is_set ? bank_limits : preset->limits;

        if (!read_rule(settings, id, &limits[id], preset->delays[alarm_rules[id].delay], options,
                       error) ||
            !check_rule(settings, id, options, error))
            return false;
        settings->levels[ALARM_WARNING(id)].configured |= !warnings;
        derive_warning(settings, id);
    }
    return options_switch(options, "alarm_latch", &settings->latch, error) &&
           options_switch(options, "alarm_silent", &settings->silent, error);
}

static bool is_current(enum alarm_id id)
{
    return id == ALARM_CHARGE_CURRENT_HIGH || id == ALARM_DISCHARGE_CURRENT_HIGH;
}

/* Absent if the board has none, and unknown if it has not said. */
static int32_t board_limit(enum alarm_id id, const struct param_table *table,
                           const struct param_set *set)
{
    int index = param_find(table, alarm_rules[id].limit_name);

    if (index < 0 && is_current(id))
        index = param_find(table, "current_max_a");
    /* Boards spell "no limit on the current" as 0. */
    if (index < 0 || (is_current(id) && set->values[index] == 0))
        return VALUE_ABSENT;
    if (set->values[index] == PARAM_NONE)
        return VALUE_UNKNOWN;

    int64_t limit =
        divide_rounded(set->values[index], power_of_ten(PARAM_DECIMALS - alarm_rules[id].decimals));
    return value_of(is_current(id) ? llabs(limit) : limit);
}

void alarm_settings_take_params(struct alarm_settings *settings, const struct param_table *table,
                                const struct param_set *set)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm_level *alarm = &settings->levels[id];
        int32_t limit = board_limit(id, table, set);
        bool lax = value_known(alarm->preset) && alarm_beyond(id, limit, alarm->preset);

        /* A read that failed leaves the limit of the one before. */
        alarm->awaits_board = !alarm->configured && limit == VALUE_UNKNOWN;
        if (!alarm->configured && limit != VALUE_UNKNOWN)
            alarm->limit = lax || limit == VALUE_ABSENT ? alarm->preset : limit;
        derive_warning(settings, id);
    }
}

bool alarm_settings_equal(const struct alarm_settings *a, const struct alarm_settings *b)
{
    for (size_t level = 0; level < ALARM_LEVELS; level++) {
        const struct alarm_level *x = &a->levels[level], *y = &b->levels[level];

        /* A delay for comparing packs means nothing to a device that has none. */
        if (alarm_rules[x->id].delay == DELAY_BANK && !value_known(x->limit) &&
            !value_known(y->limit))
            continue;
        if (x->limit != y->limit || x->configured != y->configured || x->preset != y->preset ||
            x->hysteresis != y->hysteresis || x->delay != y->delay)
            return false;
    }
    return a->has_preset == b->has_preset && a->latch == b->latch && a->silent == b->silent;
}
