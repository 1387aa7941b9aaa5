#include "analysis/bank.h"

#include "core/macros.h"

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
