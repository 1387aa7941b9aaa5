#include "daemon/outputs/notify/trouble.h"

#include <string.h>

#include "core/utf8.h"

enum {
    FULL = 1 << 0,
    EMPTY = 1 << 1,
    CURRENT = 1 << 2,
    HOT = 1 << 3,
    COLD = 1 << 4,
    SILENCE = 1 << 5,
    VOLTAGES = 1 << 6,
    TEMPERATURES = 1 << 7,
    UNNAMED = 1 << 8,
    IDLE_PACK = 1 << 9,

    ANY_READING = FULL | EMPTY | CURRENT | HOT | COLD | VOLTAGES | TEMPERATURES,
};

/* The host's alarms and the boards' flags, each by a part of its name. */
static const struct {
    unsigned is, explained_by;
    const char *parts[7];
} troubles[] = {
    {FULL,
     0,
     {"cell_high", "pack_high", "cell_over_voltage", "pack_over_voltage", "charger_over_voltage",
      "soc_high"}},
    {EMPTY,
     0,
     {"cell_low", "pack_low", "cell_under_voltage", "pack_under_voltage", "too_low_to_charge",
      "soc_low"}},
    {CURRENT, 0, {"over_current", "current_high", "power_high", "current_fault"}},
    {HOT, 0, {"temp_high", "temp_rise_high", "over_temperature", "too_hot"}},
    {COLD, 0, {"temp_low", "under_temperature", "too_cold"}},
    {SILENCE, 0, {"silent", "pack_missing"}},
    {VOLTAGES, FULL | EMPTY, {"spread_high", "cell_imbalance", "voltage_fault", "pack_soc_apart"}},
    {TEMPERATURES, HOT | COLD, {"temp_imbalance", "temperature_fault"}},
    {UNNAMED, ANY_READING, {"general_alarm", "general_warning", "alarm_bit_"}},
    {IDLE_PACK, ANY_READING, {"pack_idle"}},
};

struct trouble trouble_of(const char *event_name)
{
    const char *level = strstr(event_name, "_warning");
    struct trouble trouble = {0};

    utf8_clean(trouble.name, sizeof trouble.name, event_name,
               level ? (size_t)(level - event_name) : strlen(event_name));
    for (size_t i = 0; i < COUNT(troubles); i++) {
        for (const char *const *part = troubles[i].parts; *part; part++) {
            if (strstr(event_name, *part)) {
                trouble.is = troubles[i].is;
                trouble.explained_by = troubles[i].explained_by;
            }
        }
    }
    return trouble;
}

bool trouble_explains(const struct trouble *known, const struct trouble *other)
{
    if (!other->is)
        return strcmp(known->name, other->name) == 0;
    return known->is & (other->is | other->explained_by);
}
