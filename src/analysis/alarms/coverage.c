#include "analysis/alarms/coverage.h"

const struct quantity_info quantity_info[QUANTITY_COUNT] = {
    {"cells_v", "the cell voltages", "alarm_cell_max_v and alarm_cell_min_v"},
    {"temps_c", "the temperatures", "alarm_temp_max_c"},
    {"pack_v", "the pack's voltage", "alarm_pack_max_v and alarm_pack_min_v"},
    {"current_a", "the current", "alarm_charge_current_max_a and alarm_discharge_current_max_a"},
};

/* Those whose value is at least `least`, which tells absent from unknown and from known. */
static unsigned quantities_from(const struct sample *sample, int32_t least)
{
    const int32_t *readings = sample->readings;
    int32_t cell = MAX(readings[READING_HIGHEST_CELL_V], readings[READING_LOWEST_CELL_V]);
    const int32_t values[QUANTITY_COUNT] = {
        [QUANTITY_CELLS] = cell,
        [QUANTITY_TEMPS] = MAX(readings[READING_HIGHEST_TEMP_C], readings[READING_PACK_TEMP_C]),
        [QUANTITY_PACK_V] = cell == VALUE_ABSENT ? readings[READING_PACK_V] : VALUE_ABSENT,
        [QUANTITY_CURRENT] = readings[READING_CURRENT_A],
    };
    unsigned mask = 0;

    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        mask |= (unsigned)(values[quantity] >= least) << quantity;
    return mask;
}

unsigned quantities_reported(const struct sample *sample)
{
    return quantities_from(sample, VALUE_UNKNOWN);
}

unsigned quantities_known(const struct sample *sample)
{
    return quantities_from(sample, VALUE_UNKNOWN + 1);
}

static bool has(const struct alarm_settings *settings, enum alarm_id id)
{
    return value_known(settings->levels[id].limit);
}

unsigned quantities_covered(const struct alarm_settings *settings)
{
    bool cells = has(settings, ALARM_CELL_HIGH) && has(settings, ALARM_CELL_LOW);
    bool pack = has(settings, ALARM_PACK_HIGH) && has(settings, ALARM_PACK_LOW);
    bool current =
        (has(settings, ALARM_CHARGE_CURRENT_HIGH) || has(settings, ALARM_CHARGE_POWER_HIGH)) &&
        (has(settings, ALARM_DISCHARGE_CURRENT_HIGH) || has(settings, ALARM_DISCHARGE_POWER_HIGH));

    return (unsigned)cells << QUANTITY_CELLS |
           (unsigned)has(settings, ALARM_TEMP_HIGH) << QUANTITY_TEMPS |
           (unsigned)pack << QUANTITY_PACK_V | (unsigned)current << QUANTITY_CURRENT;
}

/* Between 3.45 and 3.65 V, LFP is full and NMC is more than half empty. */
const char *preset_for_cells(const struct sample *sample)
{
    int32_t lfp_top = (sample_soc(sample) >= 80 * PERCENT ? 3650 : 3450) * MILLIVOLT;
    const struct {
        const char *name;
        int32_t above, up_to;
    } bands[] = {
        {"lead-acid", 1800 * MILLIVOLT, 2450 * MILLIVOLT},
        {"lfp", 2900 * MILLIVOLT, lfp_top},
        {"nmc", lfp_top, 4400 * MILLIVOLT},
    };
    const struct value_list *list = &sample->lists[LIST_CELLS_V];
    const int32_t *cells =
        list->count > 0 ? list->values : &sample->readings[READING_HIGHEST_CELL_V];
    const char *best = NULL;
    size_t most = 0;

    for (size_t band = 0; band < COUNT(bands); band++) {
        size_t count = 0;

        for (size_t i = 0; i < MAX(list->count, 1); i++)
            count += cells[i] > bands[band].above && cells[i] <= bands[band].up_to;
        if (count > 0 && count >= most) {
            most = count;
            best = bands[band].name;
        }
    }
    return best;
}
