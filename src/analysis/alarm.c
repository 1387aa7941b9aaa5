#include "analysis/alarm.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/clock.h"
#include "core/decimal.h"
#include "core/units.h"

enum {
    WHOLE = 100000 /* 100 % */
};

const struct alarm_rule alarm_rules[ALARM_COUNT] = {
    {"cell_high", "cell_max_v", true, SEVERITY_CRITICAL, VOLT_DECIMALS, "Cell",
     FLAG_CELL_OVER_VOLTAGE},
    {"cell_low", "cell_min_v", false, SEVERITY_CRITICAL, VOLT_DECIMALS, "Cell",
     FLAG_CELL_UNDER_VOLTAGE},
    {"pack_high", "pack_max_v", true, SEVERITY_CRITICAL, VOLT_DECIMALS, "The pack",
     FLAG_PACK_OVER_VOLTAGE},
    {"pack_low", "pack_min_v", false, SEVERITY_CRITICAL, VOLT_DECIMALS, "The pack",
     FLAG_PACK_UNDER_VOLTAGE},
    {"charge_current_high", "charge_current_max_a", true, SEVERITY_CRITICAL, MILLI_DECIMALS,
     "Charging", FLAG_CHARGE_OVER_CURRENT},
    {"discharge_current_high", "discharge_current_max_a", true, SEVERITY_CRITICAL, MILLI_DECIMALS,
     "Discharging", FLAG_DISCHARGE_OVER_CURRENT},
    {"temp_high", "temp_max_c", true, SEVERITY_CRITICAL, MILLI_DECIMALS, "Temperature",
     FLAG_OVER_TEMPERATURE},
    {"temp_low", "temp_min_c", false, SEVERITY_CRITICAL, MILLI_DECIMALS, "Temperature",
     FLAG_UNDER_TEMPERATURE},
    {"spread_high", "cell_spread_max_mv", true, SEVERITY_WARNING, 1, "The spread of the cells",
     FLAG_CELL_IMBALANCE},
    {"soc_low", "soc_min_pct", false, SEVERITY_WARNING, MILLI_DECIMALS, "The state of charge",
     FLAG_SOC_LOW},
    {"temp_coverage_low", "temp_coverage_min_pct", false, SEVERITY_CRITICAL, MILLI_DECIMALS,
     "The share of cells with a temperature", FLAG_TEMP_SENSOR_FAULT},
};

static int32_t board_limit(enum alarm_id id, const struct param_table *table,
                           const struct param_set *set)
{
    bool current = id == ALARM_CHARGE_CURRENT_HIGH || id == ALARM_DISCHARGE_CURRENT_HIGH;
    int index = param_find(table, alarm_rules[id].limit_name);

    if (index < 0 && current)
        index = param_find(table, "current_max_a");
    /* Boards spell "no limit on the current" as 0. */
    if (index < 0 || set->values[index] == PARAM_NONE || (current && set->values[index] == 0))
        return VALUE_ABSENT;

    int64_t limit =
        divide_rounded(set->values[index], power_of_ten(PARAM_DECIMALS - alarm_rules[id].decimals));
    return value_of(current ? llabs(limit) : limit);
}

static bool beyond(const struct alarm_rule *rule, int64_t value, int64_t limit)
{
    return rule->upper ? value > limit : value < limit;
}

void alarms_take_params(struct alarms *alarms, const struct param_table *table,
                        const struct param_set *set)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id];
        int32_t limit = board_limit(id, table, set);
        bool lax = value_known(alarm->preset) && beyond(&alarm_rules[id], limit, alarm->preset);

        if (!alarm->configured)
            alarm->limit = lax || !value_known(limit) ? alarm->preset : limit;
    }
}

static int32_t either(int32_t value, int32_t other)
{
    return value_known(value) ? value : other;
}

/* The list's extreme; or, from a board that gives no list, its own `summary`. */
static struct alarm_reading extreme_of(const struct value_list *list, bool upper, int32_t summary,
                                       const struct alarm *alarm)
{
    size_t lowest, highest, culprit = alarm->since == NEVER ? 0 : (size_t)alarm->latest.cell;

    /* The cell that passed the limit is not cured by falling silent. */
    if (culprit > 0 && culprit <= list->count && !value_known(list->values[culprit - 1]))
        return (struct alarm_reading){VALUE_UNKNOWN};
    if (!list_extremes(list, &lowest, &highest))
        return (struct alarm_reading){summary};

    size_t index = upper ? highest : lowest;
    return (struct alarm_reading){list->values[index], (int)index + 1};
}

static int32_t temp_coverage(const struct sample *sample)
{
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];
    size_t cells = sample->lists[LIST_CELLS_V].count, known = 0;

    for (size_t i = 0; i < temps->count; i++)
        known += value_known(temps->values[i]);
    return cells > 0 ? (int32_t)(MIN(known, cells) * WHOLE / cells) : VALUE_UNKNOWN;
}

static struct alarm_reading measure(enum alarm_id id, const struct alarm *alarm,
                                    const struct sample *sample)
{
    const int32_t *readings = sample->readings;
    int32_t current = readings[READING_CURRENT_A];
    bool upper = alarm_rules[id].upper;

    switch (id) {
    case ALARM_CELL_HIGH:
    case ALARM_CELL_LOW:
        return extreme_of(&sample->lists[LIST_CELLS_V], upper,
                          readings[upper ? READING_HIGHEST_CELL_V : READING_LOWEST_CELL_V], alarm);
    case ALARM_TEMP_HIGH:
    case ALARM_TEMP_LOW:
        return extreme_of(&sample->lists[LIST_TEMPS_C], upper,
                          either(readings[upper ? READING_HIGHEST_TEMP_C : READING_LOWEST_TEMP_C],
                                 readings[READING_PACK_TEMP_C]),
                          alarm);
    case ALARM_PACK_HIGH:
    case ALARM_PACK_LOW:
        return (struct alarm_reading){readings[READING_PACK_V]};
    case ALARM_CHARGE_CURRENT_HIGH:
        return (struct alarm_reading){current};
    case ALARM_DISCHARGE_CURRENT_HIGH:
        return (struct alarm_reading){value_known(current) ? -current : current};
    case ALARM_SPREAD_HIGH:
        return (struct alarm_reading){readings[READING_CELL_SPREAD_MV]};
    case ALARM_SOC_LOW:
        return (struct alarm_reading){
            either(readings[READING_SOC_PCT], readings[READING_EST_SOC_PCT])};
    default:
        return (struct alarm_reading){temp_coverage(sample)};
    }
}

static void clear(struct alarm *alarm)
{
    alarm->raised = false;
    alarm->since = NEVER;
}

static void judge(const struct alarm_rule *rule, struct alarm *alarm, struct alarm_reading reading,
                  int64_t now)
{
    /* After a restart, the board may not have given its limits yet. */
    int32_t limit = either(alarm->limit, alarm->passed_limit);
    int64_t slack = !alarm->raised ? 0 : rule->upper ? -alarm->hysteresis : alarm->hysteresis;

    if (!beyond(rule, reading.value, limit + slack)) {
        clear(alarm);
        return;
    }
    if (alarm->since == NEVER || beyond(rule, reading.value, alarm->worst.value))
        alarm->worst = reading;
    if (alarm->since == NEVER)
        alarm->since = now;
    alarm->latest = reading;
    alarm->passed_limit = limit;
}

void alarms_take_sample(struct alarms *alarms, const struct sample *sample, int64_t now)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id];

        if (!value_known(alarm->limit) && (alarm->configured || !alarm->raised)) {
            clear(alarm);
            continue;
        }

        struct alarm_reading reading = measure(id, alarm, sample);
        if (value_known(reading.value))
            judge(&alarm_rules[id], alarm, reading, now);
    }
}

int64_t alarms_tick(struct alarms *alarms, int64_t now)
{
    int64_t deadline = NEVER;

    for (struct alarm *alarm = alarms->items; alarm < alarms->items + ALARM_COUNT; alarm++) {
        if (alarm->raised || alarm->since == NEVER)
            continue;
        if (now >= alarm->since + alarm->delay)
            alarm->raised = true;
        else
            deadline = MIN(deadline, alarm->since + alarm->delay);
    }
    return deadline;
}

void alarm_resume(struct alarm *alarm, struct alarm_reading reading, int32_t limit, int64_t now)
{
    alarm->raised = true;
    alarm->since = now;
    alarm->latest = alarm->worst = reading;
    alarm->passed_limit = limit;
}

void alarm_describe(enum alarm_id id, const struct alarm *alarm, char *out, size_t size)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    const char *unit = unit_of_name(rule->limit_name);
    char number[16] = "";

    if (alarm->latest.cell > 0)
        snprintf(number, sizeof number, " %d", alarm->latest.cell);
    snprintf(out, size, "%s%s is at %s %s, %s %s %s", rule->subject, number,
             decimal_text(alarm->latest.value, rule->decimals).text, unit,
             rule->upper ? "above" : "below",
             decimal_text(alarm->passed_limit, rule->decimals).text, unit);
}
