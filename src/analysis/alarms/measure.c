#include "analysis/alarms/measure.h"

#include <stdio.h>

#include "core/decimal.h"
#include "core/units.h"
#include "core/utf8.h"

enum {
    /* Less than C/100 is a sensor's offset or a trickle, and does a cold cell no harm. */
    CHARGING_HOURS = 100,
    CHARGING_LEAST = AMPERE / 10,
    CHARGING_UNKNOWN_CAPACITY = AMPERE / 2,
};

static const struct alarm_reading unknown = {VALUE_UNKNOWN};

static bool is_of_cells(enum alarm_id id)
{
    return id == ALARM_CELL_HIGH || id == ALARM_CELL_LOW;
}

static bool is_of_probes(enum alarm_id id)
{
    return id == ALARM_TEMP_HIGH || id == ALARM_TEMP_LOW || id == ALARM_CHARGE_TEMP_LOW;
}

const struct value_list *alarm_list(enum alarm_id id, const struct sample *sample)
{
    static const struct value_list none;

    if (is_of_cells(id))
        return &sample->lists[LIST_CELLS_V];
    return is_of_probes(id) ? &sample->lists[LIST_TEMPS_C] : &none;
}

/* The list's extreme; or the board's own `summary` and `number`, if it knows of something worse. */
static struct alarm_reading extreme_of(enum alarm_id id, const struct sample *sample,
                                       int32_t summary, int32_t number)
{
    const struct value_list *list = alarm_list(id, sample);
    size_t lowest, highest;

    if (list_extremes(list, &lowest, &highest)) {
        size_t index = alarm_rules[id].upper ? highest : lowest;

        if (!value_known(summary) || !alarm_beyond(id, summary, list->values[index]))
            return (struct alarm_reading){list->values[index], (int)index + 1};
    }
    return (struct alarm_reading){summary, number > 0 && number <= LIST_MAX ? number : 0};
}

static int32_t temp_coverage(const struct sample *sample)
{
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];
    size_t cells = sample->lists[LIST_CELLS_V].count, known = 0;

    for (size_t i = 0; i < temps->count; i++)
        known += value_known(temps->values[i]);
    return cells > 0 ? (int32_t)(MIN(known, cells) * 100 * PERCENT / cells) : VALUE_UNKNOWN;
}

static struct alarm_reading charge_temp(const struct bank_pack *pack)
{
    int32_t current = pack->sample->readings[READING_CURRENT_A];
    int32_t capacity = bank_pack_capacity(pack);
    struct alarm_reading reading =
        extreme_of(ALARM_CHARGE_TEMP_LOW, pack->sample, sample_lowest_temp(pack->sample), 0);

    reading.excused =
        current <= (value_known(capacity) ? MAX(capacity / CHARGING_HOURS, CHARGING_LEAST)
                                          : CHARGING_UNKNOWN_CAPACITY);
    return value_known(current) ? reading : unknown;
}

static int32_t negative(int32_t value)
{
    return value_known(value) ? -value : value;
}

static int32_t whole_value(enum alarm_id id, const struct sample *sample)
{
    const int32_t *readings = sample->readings;

    switch (id) {
    case ALARM_PACK_HIGH:
    case ALARM_PACK_LOW:
        return readings[READING_PACK_V];
    case ALARM_CHARGE_CURRENT_HIGH:
        return readings[READING_CURRENT_A];
    case ALARM_DISCHARGE_CURRENT_HIGH:
        return negative(readings[READING_CURRENT_A]);
    case ALARM_CHARGE_POWER_HIGH:
        return readings[READING_POWER_W];
    case ALARM_DISCHARGE_POWER_HIGH:
        return negative(readings[READING_POWER_W]);
    case ALARM_SPREAD_HIGH:
        return readings[READING_CELL_SPREAD_MV];
    case ALARM_SOC_LOW:
        return sample_soc(sample);
    case ALARM_TEMP_COVERAGE_LOW:
        return temp_coverage(sample);
    default:
        return VALUE_UNKNOWN;
    }
}

static struct alarm_reading measure_pack(enum alarm_id id, const struct bank_pack *pack)
{
    const struct sample *sample = pack->sample;
    const int32_t *readings = sample->readings;

    switch (id) {
    case ALARM_CELL_HIGH:
        return extreme_of(id, sample, readings[READING_HIGHEST_CELL_V],
                          readings[READING_HIGHEST_CELL_NUMBER]);
    case ALARM_CELL_LOW:
        return extreme_of(id, sample, readings[READING_LOWEST_CELL_V],
                          readings[READING_LOWEST_CELL_NUMBER]);
    case ALARM_TEMP_HIGH:
        return extreme_of(id, sample, sample_highest_temp(sample), 0);
    case ALARM_TEMP_LOW:
        return extreme_of(id, sample, sample_lowest_temp(sample), 0);
    case ALARM_CHARGE_TEMP_LOW:
        return charge_temp(pack);
    default:
        return (struct alarm_reading){whole_value(id, sample)};
    }
}

bool alarm_is_worse(enum alarm_id id, const struct alarm_reading *a, const struct alarm_reading *b)
{
    if (!value_known(a->value) || !value_known(b->value))
        return value_known(a->value);
    return a->excused == b->excused ? alarm_beyond(id, a->value, b->value) : b->excused;
}

/* Of the packs that have `flag`, or of all for FLAG_COUNT. */
static struct alarm_reading worst_pack(enum alarm_id id, const struct observation *bank,
                                       enum flag flag)
{
    struct alarm_reading worst = unknown;

    for (const struct bank_pack *pack = bank->packs; pack < bank->packs + bank->pack_count;
         pack++) {
        if (!pack->sample || (flag != FLAG_COUNT && !set_has(&pack->sample->flags, flag)))
            continue;

        struct alarm_reading reading = measure_pack(id, pack);
        if (!worst.pack[0] || alarm_is_worse(id, &reading, &worst)) {
            worst = reading;
            utf8_copy(worst.pack, pack->name);
        }
    }
    return worst;
}

static struct alarm_reading odd_pack(enum alarm_id id, const struct observation *bank)
{
    struct alarm_reading reading = unknown;
    const struct bank_pack *pack =
        id == ALARM_PACK_IDLE ? bank_idlest_pack(bank->packs, bank->pack_count, &reading.value)
                              : bank_furthest_pack(bank->packs, bank->pack_count, &reading.value);

    if (pack)
        utf8_copy(reading.pack, pack->name);
    return reading;
}

struct alarm_reading alarm_measure(enum alarm_id id, const struct observation *seen)
{
    if (id == ALARM_TEMP_RISE_HIGH)
        return seen->rise;
    if (alarm_rules[id].delay == DELAY_BANK)
        return odd_pack(id, seen);
    if (seen->pack_count > 0 && (is_of_cells(id) || is_of_probes(id)))
        return worst_pack(id, seen, FLAG_COUNT);
    return measure_pack(id, &(struct bank_pack){seen->sample, seen->capacity});
}

enum alarm_id flag_rule(enum flag flag)
{
    static const struct {
        enum flag flag, warning;
        enum alarm_id id;
    } rules[] = {
        {FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_OVER_VOLTAGE_WARNING, ALARM_CELL_HIGH},
        {FLAG_CELL_UNDER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE_WARNING, ALARM_CELL_LOW},
        {FLAG_PACK_OVER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE_WARNING, ALARM_PACK_HIGH},
        {FLAG_PACK_UNDER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE_WARNING, ALARM_PACK_LOW},
        {FLAG_CHARGE_OVER_CURRENT, FLAG_CHARGE_OVER_CURRENT_WARNING, ALARM_CHARGE_CURRENT_HIGH},
        {FLAG_DISCHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT_WARNING,
         ALARM_DISCHARGE_CURRENT_HIGH},
        {FLAG_OVER_TEMPERATURE, FLAG_OVER_TEMPERATURE_WARNING, ALARM_TEMP_HIGH},
        {FLAG_CHARGE_TOO_HOT, FLAG_CHARGE_TOO_HOT_WARNING, ALARM_TEMP_HIGH},
        {FLAG_DISCHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_HOT_WARNING, ALARM_TEMP_HIGH},
        {FLAG_UNDER_TEMPERATURE, FLAG_UNDER_TEMPERATURE_WARNING, ALARM_TEMP_LOW},
        {FLAG_CHARGE_TOO_COLD, FLAG_CHARGE_TOO_COLD_WARNING, ALARM_TEMP_LOW},
        {FLAG_DISCHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_COLD_WARNING, ALARM_TEMP_LOW},
        {FLAG_CELL_IMBALANCE, FLAG_CELL_IMBALANCE_WARNING, ALARM_SPREAD_HIGH},
        {FLAG_SOC_LOW, FLAG_SOC_LOW_WARNING, ALARM_SOC_LOW},
        {FLAG_TOO_LOW_TO_CHARGE, FLAG_COUNT, ALARM_CELL_LOW},
    };

    for (size_t i = 0; i < COUNT(rules); i++)
        if (flag == rules[i].flag || flag == rules[i].warning)
            return rules[i].id;
    return ALARM_COUNT;
}

struct alarm_reading flag_measure(enum flag flag, const struct observation *seen)
{
    struct alarm_reading reading = unknown;

    if (seen->pack_count == 0)
        return measure_pack(flag_rule(flag), &(struct bank_pack){seen->sample});
    if (flag != FLAG_PACK_MISSING)
        return worst_pack(flag_rule(flag), seen, flag);
    for (size_t i = seen->pack_count; i-- > 0;)
        if (!seen->packs[i].sample)
            utf8_copy(reading.pack, seen->packs[i].name);
    return reading;
}

void flag_describe(enum flag flag, const struct alarm_reading *reading, char *out, size_t size)
{
    enum alarm_id id = flag_rule(flag);
    char where[48] = "", value[96] = "";

    if (value_known(reading->value)) {
        const struct alarm_rule *rule = &alarm_rules[id];

        if (reading->cell > 0)
            snprintf(where, sizeof where, "%s: %s %d at ", rule->upper ? "highest" : "lowest",
                     is_of_cells(id) ? "cell" : "temperature", reading->cell);
        snprintf(value, sizeof value, " (%s%s %s)", where,
                 decimal_text(reading->value, rule->decimals).text, unit_of_name(rule->limit_name));
    }
    snprintf(out, size, "%s%s%s%s", reading->pack, reading->pack[0] ? ": " : "",
             flag_info[flag].meaning, value);
}
