#include "core/sample.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/macros.h"

static_assert((int)FLAG_COUNT <= (int)LIST_MAX, "a set holds every flag");

double value_to_double(int32_t value, int decimals)
{
    return value_known(value) ? value / (double)power_of_ten(decimals) : NAN;
}

int32_t value_from_double(double number, int decimals)
{
    double scaled = number * (double)power_of_ten(decimals);

    return fabs(scaled) < INT32_MAX ? value_of(llround(scaled)) : VALUE_UNKNOWN;
}

void set_put(struct set *set, size_t member, bool in)
{
    uint64_t bit = UINT64_C(1) << member % 64;

    assert(member < LIST_MAX);
    set->presence = SET_KNOWN;
    if (in)
        set->words[member / 64] |= bit;
    else
        set->words[member / 64] &= ~bit;
}

bool set_is_empty(const struct set *set)
{
    uint64_t members = 0;

    for (size_t i = 0; i < COUNT(set->words); i++)
        members |= set->words[i];
    return members == 0;
}

void list_put(struct value_list *list, size_t index, int32_t value)
{
    if (index >= LIST_MAX)
        return;
    while (list->count <= index)
        list->values[list->count++] = VALUE_UNKNOWN;
    list->values[index] = value;
}

bool list_extremes(const struct value_list *list, size_t *lowest, size_t *highest)
{
    bool found = false;

    for (size_t i = 0; i < list->count; i++) {
        if (!value_known(list->values[i]))
            continue;
        if (!found || list->values[i] < list->values[*lowest])
            *lowest = i;
        if (!found || list->values[i] > list->values[*highest])
            *highest = i;
        found = true;
    }
    return found;
}

void sample_clear(struct sample *sample)
{
    sample->time_ms = 0;
    for (size_t i = 0; i < READING_COUNT; i++)
        sample->readings[i] = VALUE_ABSENT;
    sample->flags = sample->balancing = (struct set){SET_ABSENT};
    for (size_t i = 0; i < LIST_COUNT; i++)
        sample->lists[i].count = 0;
}

void sample_copy(struct sample *to, const struct sample *from)
{
    memcpy(to, from, offsetof(struct sample, lists));
    for (size_t i = 0; i < LIST_COUNT; i++) {
        const struct value_list *list = &from->lists[i];

        to->lists[i].count = list->count;
        memcpy(to->lists[i].values, list->values, list->count * sizeof list->values[0]);
    }
}

static void fill(int32_t *reading, int32_t value)
{
    if (*reading == VALUE_ABSENT)
        *reading = value;
}

int32_t list_sum(const struct value_list *list)
{
    int64_t total = 0;

    for (size_t i = 0; i < list->count; i++) {
        if (!value_known(list->values[i]))
            return VALUE_UNKNOWN;
        total += list->values[i];
    }
    return value_of(total);
}

static int32_t spread(int32_t lowest, int32_t highest)
{
    if (!value_known(lowest) || !value_known(highest))
        return MIN(lowest, highest); /* absent if either is, else unknown */
    return value_of((int64_t)highest - lowest);
}

static int32_t power(int32_t voltage, int32_t current)
{
    int excess = VOLT_DECIMALS + MILLI_DECIMALS - reading_info[READING_POWER_W].decimals;

    if (!value_known(voltage) || !value_known(current))
        return MIN(voltage, current);
    return value_of(divide_rounded((int64_t)voltage * current, power_of_ten(excess)));
}

/* It helps here that absent is less than unknown, and unknown less than any value. */
static int32_t extreme_temp(const struct sample *sample, enum reading summary)
{
    const struct value_list *probes = &sample->lists[LIST_TEMPS_C];
    int32_t extreme = sample->readings[summary];

    if (!value_known(extreme))
        extreme = MAX(extreme, sample->readings[READING_PACK_TEMP_C]);
    for (size_t i = 0; i < probes->count; i++) {
        int32_t low = MIN(extreme, probes->values[i]), high = MAX(extreme, probes->values[i]);

        extreme = summary == READING_LOWEST_TEMP_C && value_known(low) ? low : high;
    }
    return extreme;
}

int32_t sample_lowest_temp(const struct sample *sample)
{
    return extreme_temp(sample, READING_LOWEST_TEMP_C);
}

int32_t sample_highest_temp(const struct sample *sample)
{
    return extreme_temp(sample, READING_HIGHEST_TEMP_C);
}

void sample_derive_absent(struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int32_t *readings = sample->readings;

    if (cells->count > 0) {
        size_t lowest = 0, highest = 0;
        bool known = list_extremes(cells, &lowest, &highest);

        fill(&readings[READING_PACK_V], list_sum(cells));
        fill(&readings[READING_LOWEST_CELL_V], known ? cells->values[lowest] : VALUE_UNKNOWN);
        fill(&readings[READING_HIGHEST_CELL_V], known ? cells->values[highest] : VALUE_UNKNOWN);
    }
    fill(&readings[READING_CELL_SPREAD_MV],
         spread(readings[READING_LOWEST_CELL_V], readings[READING_HIGHEST_CELL_V]));
    fill(&readings[READING_POWER_W], power(readings[READING_PACK_V], readings[READING_CURRENT_A]));
    fill(&readings[READING_LOWEST_TEMP_C], sample_lowest_temp(sample));
    fill(&readings[READING_HIGHEST_TEMP_C], sample_highest_temp(sample));
}

/* Boards give their extremes in whole degrees, so a smaller difference is only their rounding. */
static void correct_temp(int32_t *reported, int32_t extreme)
{
    if (!value_known(*reported) || llabs((int64_t)extreme - *reported) >= DEGREE)
        *reported = extreme;
}

void sample_derive(struct sample *sample)
{
    correct_temp(&sample->readings[READING_LOWEST_TEMP_C], sample_lowest_temp(sample));
    correct_temp(&sample->readings[READING_HIGHEST_TEMP_C], sample_highest_temp(sample));
    sample_derive_absent(sample);
}

static void negate(int32_t *reading)
{
    if (value_known(*reading))
        *reading = value_of(-(int64_t)*reading);
}

void sample_invert_current(struct sample *sample)
{
    negate(&sample->readings[READING_CURRENT_A]);
    negate(&sample->readings[READING_POWER_W]);
}
