#include "core/plausible.h"

#include "core/macros.h"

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

/* Of some known values. */
struct tally {
    size_t zeros, others;
};

static struct tally add_values(struct tally tally, const int32_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        tally.zeros += values[i] == 0;
        tally.others += values[i] != 0 && value_known(values[i]);
    }
    return tally;
}

static struct tally tally_cells(const struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    const int32_t extremes[] = {sample->readings[READING_LOWEST_CELL_V],
                                sample->readings[READING_HIGHEST_CELL_V]};

    return cells->count > 0 ? add_values((struct tally){0}, cells->values, cells->count)
                            : add_values((struct tally){0}, extremes, COUNT(extremes));
}

static struct tally tally_totals(const struct sample *sample)
{
    const int32_t totals[] = {sample->readings[READING_PACK_V], sample->readings[READING_SOC_PCT],
                              sample->readings[READING_REMAINING_AH]};

    return add_values((struct tally){0}, totals, COUNT(totals));
}

/* These often count from an offset, so zeros on the wire need not read as 0. */
static struct tally tally_current_and_temps(const struct sample *sample)
{
    const int32_t values[] = {sample->readings[READING_CURRENT_A], sample_lowest_temp(sample),
                              sample_highest_temp(sample)};

    return add_values((struct tally){0}, values, COUNT(values));
}

static bool is_blank(struct tally tally)
{
    return tally.zeros >= 2 && tally.others == 0;
}

static void forget_if_zero(int32_t *value)
{
    if (*value == 0)
        *value = VALUE_UNKNOWN;
}

static void forget_cells(struct sample *sample)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V];

    for (size_t i = 0; i < cells->count; i++)
        cells->values[i] = VALUE_UNKNOWN;
    forget_if_zero(&sample->readings[READING_LOWEST_CELL_V]);
    forget_if_zero(&sample->readings[READING_HIGHEST_CELL_V]);
    forget_if_zero(&sample->readings[READING_PACK_V]);
}

static void forget_totals(struct sample *sample)
{
    static const enum reading totals[] = {
        READING_PACK_V,  READING_CURRENT_A, READING_POWER_W,
        READING_SOC_PCT, READING_SOH_PCT,   READING_REMAINING_AH,
        READING_FULL_AH, READING_DESIGN_AH, READING_CYCLES,
    };

    for (size_t i = 0; i < COUNT(totals); i++)
        forget_if_zero(&sample->readings[totals[i]]);
}

enum placeholder sample_drop_placeholders(struct sample *sample)
{
    struct tally cells = tally_cells(sample), totals = tally_totals(sample);
    struct tally rest = tally_current_and_temps(sample);
    bool no_pack_voltage = sample->readings[READING_PACK_V] == 0;
    bool blank_cells = is_blank(cells), blank_totals = no_pack_voltage && is_blank(totals);
    bool blank_rest = (no_pack_voltage || cells.zeros > 0) && rest.zeros > 0 && rest.others == 0;

    /* A board that raises a flag is awake, and what it says must get through. */
    if (cells.others + totals.others == 0 && set_is_empty(&sample->flags) &&
        (blank_cells || blank_totals || blank_rest))
        return PLACEHOLDER_WHOLE;
    if (blank_cells)
        forget_cells(sample);
    if (blank_totals)
        forget_totals(sample);
    return blank_cells || blank_totals ? PLACEHOLDER_PART : PLACEHOLDER_NONE;
}
