#include "core/plausible.h"

static const struct value_range cell = {PLAUSIBLE_CELL_MIN, PLAUSIBLE_CELL_MAX};
static const struct value_range temperature = {PLAUSIBLE_TEMP_MIN, PLAUSIBLE_TEMP_MAX};
static const struct value_range percent = {PLAUSIBLE_PERCENT_MIN, PLAUSIBLE_PERCENT_MAX};
static const struct value_range health = {PLAUSIBLE_HEALTH_MIN, PLAUSIBLE_HEALTH_MAX};

static const struct value_range *const reading_ranges[READING_COUNT] = {
    [READING_LOWEST_CELL_V] = &cell,        [READING_HIGHEST_CELL_V] = &cell,
    [READING_LOWEST_TEMP_C] = &temperature, [READING_HIGHEST_TEMP_C] = &temperature,
    [READING_PACK_TEMP_C] = &temperature,   [READING_FET_TEMP_C] = &temperature,
    [READING_BOARD_TEMP_C] = &temperature,  [READING_AMBIENT_TEMP_C] = &temperature,
    [READING_SOC_PCT] = &percent,           [READING_SOH_PCT] = &health,
    [READING_HUMIDITY_PCT] = &percent,
};

static const struct value_range *const list_ranges[LIST_COUNT] = {
    [LIST_CELLS_V] = &cell,
    [LIST_TEMPS_C] = &temperature,
    [LIST_CELLS_SOC_PCT] = &percent,
    [LIST_CELLS_SOH_PCT] = &health,
};

static const struct value_range *range_of(struct channel channel)
{
    return channel.number > 0 ? list_ranges[channel.id] : reading_ranges[channel.id];
}

static int32_t within(const struct value_range *range, int32_t value)
{
    bool outside = range && value_known(value) && (value < range->min || value > range->max);

    return outside ? VALUE_UNKNOWN : value;
}

bool plausible_range(struct channel channel, struct value_range *range)
{
    const struct value_range *own = range_of(channel);

    if (own)
        *range = *own;
    return own != NULL;
}

int32_t plausible_value(struct channel channel, int32_t value)
{
    return within(range_of(channel), value);
}

void sample_drop_implausible(struct sample *sample)
{
    for (size_t i = 0; i < READING_COUNT; i++)
        sample->readings[i] = within(reading_ranges[i], sample->readings[i]);
    for (size_t id = 0; id < LIST_COUNT; id++) {
        struct value_list *list = &sample->lists[id];

        for (size_t i = 0; i < list->count; i++)
            list->values[i] = within(list_ranges[id], list->values[i]);
    }
}
