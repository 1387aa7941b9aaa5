#include "analysis/bank.h"

#include <math.h>

#include "core/macros.h"

enum {
    /* Many boards read a current below an ampere or two as none. */
    TELLING_HOURS = 20,
    TELLING_LEAST = AMPERE,
    ASSUMED_CAPACITY = 60 * AMPERE_HOUR,
    FULL = 95 * PERCENT,
    EMPTY = 5 * PERCENT,
};

enum combining {
    SUM,
    MEAN,
    BY_CAPACITY,
    LOWEST,
    HIGHEST,
};

static const struct combination {
    enum reading reading;
    enum combining method;
} combinations[] = {
    {READING_PACK_V, MEAN},
    {READING_CURRENT_A, SUM},
    {READING_POWER_W, SUM},
    {READING_SOC_PCT, BY_CAPACITY},
    {READING_SOH_PCT, BY_CAPACITY},
    {READING_EST_SOC_PCT, BY_CAPACITY},
    {READING_EST_SOH_PCT, BY_CAPACITY},
    {READING_REMAINING_AH, SUM},
    {READING_FULL_AH, SUM},
    {READING_DESIGN_AH, SUM},
    {READING_LOWEST_CELL_V, LOWEST},
    {READING_HIGHEST_CELL_V, HIGHEST},
    {READING_LOWEST_TEMP_C, LOWEST},
    {READING_HIGHEST_TEMP_C, HIGHEST},
};

int32_t bank_pack_capacity(const struct bank_pack *pack)
{
    const int32_t *readings = pack->sample->readings;
    const int32_t choices[] = {readings[READING_FULL_AH], pack->capacity,
                               readings[READING_DESIGN_AH]};

    for (size_t i = 0; i < COUNT(choices); i++)
        if (choices[i] > 0)
            return choices[i];
    return VALUE_UNKNOWN;
}

static int32_t reading_of(const struct sample *sample, enum reading reading)
{
    if (reading == READING_LOWEST_TEMP_C)
        return sample_lowest_temp(sample);
    return reading == READING_HIGHEST_TEMP_C ? sample_highest_temp(sample)
                                             : sample->readings[reading];
}

static int32_t combine(const struct bank_pack *packs, size_t count, const struct combination *how)
{
    bool extreme = how->method == LOWEST || how->method == HIGHEST;
    bool reported = false, complete = true;
    int64_t lowest = INT64_MAX, highest = INT64_MIN, weights = 0;
    double sum = 0;

    for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
        if (!pack->sample)
            continue;

        int32_t value = reading_of(pack->sample, how->reading);
        int32_t weight = how->method == BY_CAPACITY ? bank_pack_capacity(pack) : 1;
        reported = reported || value != VALUE_ABSENT;
        if (!value_known(value) || !value_known(weight)) {
            complete = false;
            continue;
        }
        lowest = MIN(lowest, value);
        highest = MAX(highest, value);
        sum += (double)value * weight;
        weights += weight;
    }

    /* An extreme is left to those that know it, so that one unplugged probe hides no hot pack. */
    if (!reported)
        return VALUE_ABSENT;
    if (weights == 0 || (!complete && !extreme))
        return VALUE_UNKNOWN;
    if (extreme)
        return value_of(how->method == LOWEST ? lowest : highest);
    return value_from_double(how->method == SUM ? sum : sum / (double)weights, 0);
}

bool bank_combine(const struct bank_pack *packs, size_t count, struct sample *bank)
{
    size_t present = 0;

    sample_clear(bank);
    for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
        if (!pack->sample)
            continue;
        present++;
        for (size_t i = 0; i < COUNT(bank->flags.words); i++)
            bank->flags.words[i] |= pack->sample->flags.words[i];
    }
    set_put(&bank->flags, FLAG_PACK_MISSING, present < count);
    bank->readings[READING_MODULES] = (int32_t)count;
    bank->readings[READING_MODULES_ONLINE] = (int32_t)present;

    for (size_t i = 0; i < COUNT(combinations); i++)
        bank->readings[combinations[i].reading] = combine(packs, count, &combinations[i]);
    return present > 0;
}

static int32_t current_of(const struct bank_pack *pack)
{
    return pack->sample ? pack->sample->readings[READING_CURRENT_A] : VALUE_UNKNOWN;
}

static double size_of(const struct bank_pack *pack)
{
    int32_t capacity = bank_pack_capacity(pack);

    return value_known(capacity) ? capacity : ASSUMED_CAPACITY;
}

const struct bank_pack *bank_idlest_pack(const struct bank_pack *packs, size_t count,
                                         int32_t *share)
{
    const struct bank_pack *idlest = NULL;
    double current = 0, size = 0, least = INFINITY;

    for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
        if (value_known(current_of(pack))) {
            current += current_of(pack);
            size += size_of(pack);
        }
    }
    for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
        if (!value_known(current_of(pack)) || size_of(pack) >= size)
            continue;

        /* What it would carry if it worked as hard as the others. */
        double due = (current - current_of(pack)) * size_of(pack) / (size - size_of(pack));
        int32_t soc = sample_soc(pack->sample);
        if (fabs(due) < fmax(size_of(pack) / TELLING_HOURS, TELLING_LEAST) ||
            (value_known(soc) && (due > 0 ? soc >= FULL : soc <= EMPTY)))
            continue;
        if (fabs(current_of(pack) / due) < least) {
            least = fabs(current_of(pack) / due);
            idlest = pack;
        }
    }
    if (idlest)
        *share = (int32_t)round(100 * fmin(least, 1)) * PERCENT;
    return idlest;
}

static int32_t soc_of(const struct bank_pack *pack)
{
    return pack->sample ? sample_soc(pack->sample) : VALUE_UNKNOWN;
}

const struct bank_pack *bank_furthest_pack(const struct bank_pack *packs, size_t count,
                                           int32_t *gap)
{
    const struct bank_pack *lowest = NULL, *highest = NULL;
    int64_t sum = 0, known = 0;

    for (const struct bank_pack *pack = packs; pack < packs + count; pack++) {
        if (!value_known(soc_of(pack)))
            continue;
        sum += soc_of(pack);
        known++;
        lowest = lowest && soc_of(lowest) <= soc_of(pack) ? lowest : pack;
        highest = highest && soc_of(highest) >= soc_of(pack) ? highest : pack;
    }
    if (known < 2)
        return NULL;

    int64_t below = (sum - known * soc_of(lowest)) / (known - 1);
    int64_t above = (known * soc_of(highest) - sum) / (known - 1);
    *gap = value_of(MAX(below, above) / (PERCENT / 10) * (PERCENT / 10));
    return below >= above ? lowest : highest;
}
