#include "analysis/alarms/alarm.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/decimal.h"
#include "core/duration.h"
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

static bool beyond(enum alarm_id id, int64_t value, int64_t limit)
{
    return alarm_rules[id].upper ? value > limit : value < limit;
}

void alarms_take_params(struct alarms *alarms, const struct param_table *table,
                        const struct param_set *set)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id];
        int32_t limit = board_limit(id, table, set);
        bool lax = value_known(alarm->preset) && beyond(id, limit, alarm->preset);

        /* A read that failed leaves the limit of the one before. */
        alarm->awaits_board = !alarm->configured && limit == VALUE_UNKNOWN;
        if (!alarm->configured && limit != VALUE_UNKNOWN)
            alarm->limit = lax || limit == VALUE_ABSENT ? alarm->preset : limit;
    }
}

static int32_t either(int32_t value, int32_t other)
{
    return value_known(value) ? value : other;
}

/* The cells or probes that an alarm is about; none if it is about the whole pack. */
static const struct value_list *list_of(enum alarm_id id, const struct sample *sample)
{
    static const struct value_list none;

    if (id == ALARM_CELL_HIGH || id == ALARM_CELL_LOW)
        return &sample->lists[LIST_CELLS_V];
    return id == ALARM_TEMP_HIGH || id == ALARM_TEMP_LOW ? &sample->lists[LIST_TEMPS_C] : &none;
}

/* The list's extreme; or the board's own `summary`, if that knows of something worse. */
static struct alarm_reading extreme_of(enum alarm_id id, const struct sample *sample,
                                       int32_t summary)
{
    const struct value_list *list = list_of(id, sample);
    size_t lowest, highest;

    if (!list_extremes(list, &lowest, &highest))
        return (struct alarm_reading){summary};

    size_t index = alarm_rules[id].upper ? highest : lowest;
    if (value_known(summary) && beyond(id, summary, list->values[index]))
        return (struct alarm_reading){summary};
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

static struct alarm_reading measure(enum alarm_id id, const struct sample *sample)
{
    const int32_t *readings = sample->readings;
    int32_t current = readings[READING_CURRENT_A];

    switch (id) {
    case ALARM_CELL_HIGH:
        return extreme_of(id, sample, readings[READING_HIGHEST_CELL_V]);
    case ALARM_CELL_LOW:
        return extreme_of(id, sample, readings[READING_LOWEST_CELL_V]);
    case ALARM_TEMP_HIGH:
        return extreme_of(id, sample, sample_highest_temp(sample));
    case ALARM_TEMP_LOW:
        return extreme_of(id, sample, sample_lowest_temp(sample));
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
    alarm->culprits = (struct set){0};
}

/* What a raised alarm has to come back to. A current or a spread cannot go much below zero. */
static int64_t release_of(enum alarm_id id, const struct alarm *alarm, int32_t limit)
{
    int64_t slack = alarm->raised ? alarm->hysteresis : 0;

    if (is_current(id) || id == ALARM_SPREAD_HIGH)
        slack = MIN(slack, limit / 2);
    return alarm_rules[id].upper ? limit - slack : limit + slack;
}

static void track_culprits(enum alarm_id id, struct alarm *alarm, const struct value_list *list,
                           int32_t limit)
{
    int64_t release = release_of(id, alarm, limit);

    /* A pack that has been rebuilt with fewer cells no longer has those. */
    for (size_t i = list->count; i > 0 && i < LIST_MAX; i++)
        set_put(&alarm->culprits, i, false);
    for (size_t i = 0; i < list->count; i++) {
        bool was = set_has(&alarm->culprits, i),
             is = beyond(id, list->values[i], was ? release : limit);

        if (!value_known(list->values[i]) || is == was)
            continue;
        set_put(&alarm->culprits, i, is);
        if (is && alarm->raised) {
            alarm->spread = true;
            alarm->latest = (struct alarm_reading){list->values[i], (int)i + 1};
        }
    }
}

static void judge(enum alarm_id id, struct alarm *alarm, const struct sample *sample, int64_t now)
{
    /* After a restart, the board may not have given its limits yet. */
    int32_t limit = either(alarm->limit, alarm->passed_limit);
    struct alarm_reading reading = measure(id, sample);

    if (!value_known(reading.value))
        return;

    bool passed = beyond(id, reading.value, release_of(id, alarm, limit));
    if (passed) {
        if (!value_known(alarm->worst.value) || beyond(id, reading.value, alarm->worst.value))
            alarm->worst = reading;
        alarm->since = MIN(alarm->since, now);
        alarm->latest = reading;
        alarm->passed_limit = limit;
    }
    if (alarm->since == NEVER)
        return;

    /* A cell, or a pack of a bank, that has passed the limit is not cured by falling silent. */
    track_culprits(id, alarm, list_of(id, sample), limit);
    if (!passed && set_is_empty(&alarm->culprits) &&
        !(alarm->raised && set_has(&sample->flags, FLAG_PACK_MISSING)))
        clear(alarm);
}

void alarms_take_sample(struct alarms *alarms, const struct sample *sample, int64_t now)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id];

        if (value_known(alarm->limit) || (alarm->raised && alarm->awaits_board))
            judge(id, alarm, sample, now);
        else if (alarm->since != NEVER)
            clear(alarm);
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
    if (reading.cell > 0)
        set_put(&alarm->culprits, (size_t)reading.cell - 1, true);
}

void alarm_describe(enum alarm_id id, const struct alarm *alarm, char *out, size_t size)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    const char *unit = unit_of_name(rule->limit_name);
    char number[16] = "";

    if (alarm->latest.cell > 0)
        snprintf(number, sizeof number, " %d", alarm->latest.cell);
    snprintf(out, size, "%s%s %s to %s %s, %s %s %s", rule->subject, number,
             rule->upper ? "rose" : "fell", decimal_text(alarm->latest.value, rule->decimals).text,
             unit, rule->upper ? "above" : "below",
             decimal_text(alarm->passed_limit, rule->decimals).text, unit);
}
