#include "analysis/alarms/temp_rise.h"

#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/utf8.h"

enum {
    PERIOD = 10 * SECOND,
    STEP_MAX = 10 * DEGREE,
};

static void forget(struct probe_history *probe)
{
    probe->latest = VALUE_UNKNOWN;
    for (size_t i = 0; i < RISE_PERIODS; i++)
        probe->highest[i] = VALUE_UNKNOWN;
}

void temp_rise_free(struct temp_rise *rise)
{
    free(rise->probes);
    *rise = (struct temp_rise){0};
}

static void advance(struct temp_rise *rise, size_t count, int64_t now)
{
    int64_t period = now / PERIOD;

    for (; rise->count < count; rise->count++) {
        rise->probes = grow_array(rise->probes, rise->count, sizeof *rise->probes);
        forget(&rise->probes[rise->count]);
    }
    for (int64_t next = MAX(rise->period, period - RISE_PERIODS) + 1; next <= period; next++)
        for (size_t i = 0; i < rise->count; i++)
            rise->probes[i].highest[next % RISE_PERIODS] = VALUE_UNKNOWN;
    rise->period = period;
}

static int32_t take(struct probe_history *probe, size_t present, int32_t temp)
{
    int32_t base = INT32_MAX;

    if (!value_known(temp))
        return VALUE_UNKNOWN;
    if (value_known(probe->latest) && llabs((int64_t)temp - probe->latest) > STEP_MAX)
        forget(probe);
    probe->latest = temp;
    probe->highest[present] = MAX(probe->highest[present], temp);

    for (size_t i = 0; i < RISE_PERIODS; i++)
        if (i != present && value_known(probe->highest[i]))
            base = MIN(base, probe->highest[i]);
    return base == INT32_MAX ? VALUE_UNKNOWN : value_of((int64_t)temp - base);
}

static int32_t temp_of(const struct observation *seen, size_t index)
{
    const struct sample *sample = seen->pack_count > 0 ? seen->packs[index].sample : seen->sample;

    if (seen->pack_count == 0 && index < sample->lists[LIST_TEMPS_C].count)
        return sample->lists[LIST_TEMPS_C].values[index];
    return sample ? sample_highest_temp(sample) : VALUE_UNKNOWN;
}

struct alarm_reading temp_rise_take(struct temp_rise *rise, const struct observation *seen,
                                    int64_t now)
{
    size_t probes = seen->sample->lists[LIST_TEMPS_C].count, worst = 0;
    size_t count = seen->pack_count > 0 ? seen->pack_count : MAX(probes, 1);
    struct alarm_reading reading = {VALUE_UNKNOWN};

    advance(rise, count, now);
    for (size_t i = 0; i < count; i++) {
        int32_t risen =
            take(&rise->probes[i], (size_t)(rise->period % RISE_PERIODS), temp_of(seen, i));

        if (risen > reading.value) {
            reading.value = risen;
            worst = i;
        }
    }
    if (seen->pack_count > 0)
        utf8_copy(reading.pack, seen->packs[worst].name);
    else if (probes > 0)
        reading.cell = (int)worst + 1;
    return reading;
}
