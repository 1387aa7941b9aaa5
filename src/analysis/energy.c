#include "analysis/energy.h"

#include <math.h>
#include <stdlib.h>

#include "core/macros.h"

/*
 * Between these lengths, a silence is a gap only if it stands out from the intervals on both sides.
 * Testers change their pace from step to step, and that is no loss of data. A longer one has to be
 * the very pace of the log.
 */
#define NEVER_A_GAP (30 * SECOND)
#define USUALLY_A_GAP (20 * MINUTE)
#define GAP_STANDS_OUT 5
#define PACE_TOLERANCE MINUTE

/* An imported sample may have its cells, but not their sum. */
static double pack_v_of(const struct sample *sample)
{
    struct sample derived;

    if (sample->readings[READING_PACK_V] != VALUE_ABSENT)
        return sample_reading(sample, READING_PACK_V);
    sample_copy(&derived, sample);
    sample_derive_absent(&derived);
    return sample_reading(&derived, READING_PACK_V);
}

struct flow flow_of(const struct sample *sample)
{
    double current_a = sample_reading(sample, READING_CURRENT_A);
    double power_w = current_a * pack_v_of(sample);

    return (struct flow){current_a,
                         isnan(power_w) ? sample_reading(sample, READING_POWER_W) : power_w};
}

bool flow_is_known(struct flow flow)
{
    return !isnan(flow.current_a) || !isnan(flow.power_w);
}

static void integrate(struct throughput *sum, double rate, int64_t length)
{
    if (isnan(rate))
        return;
    if (rate > 0)
        sum->charged += rate * (double)length / HOUR;
    else
        sum->discharged -= rate * (double)length / HOUR;
    sum->covered += length;
}

void energy_add_flow(struct energy *energy, struct flow flow, int64_t length)
{
    integrate(&energy->ah, flow.current_a, length);
    integrate(&energy->wh, flow.power_w, length);
}

static void add_throughput(struct throughput *sum, const struct throughput *more)
{
    sum->charged += more->charged;
    sum->discharged += more->discharged;
    sum->covered += more->covered;
}

void energy_add(struct energy *energy, const struct energy *more)
{
    add_throughput(&energy->ah, &more->ah);
    add_throughput(&energy->wh, &more->wh);
}

int64_t energy_covered(const struct energy *energy)
{
    int64_t ah = energy->ah.covered, wh = energy->wh.covered;

    return ah > 0 && wh > 0 ? MIN(ah, wh) : MAX(ah, wh);
}

/* A neighbour that is certainly a gap says nothing of the pace of the log. */
static int64_t pace_of(int64_t neighbour)
{
    return neighbour > ENERGY_INTERVAL_MAX ? 0 : neighbour;
}

bool interval_is_gap(int64_t length, int64_t earlier, int64_t later)
{
    earlier = pace_of(earlier);
    later = pace_of(later);
    if (length <= USUALLY_A_GAP)
        return length > MAX(NEVER_A_GAP, GAP_STANDS_OUT * MAX(earlier, later));
    return length > ENERGY_INTERVAL_MAX ||
           MIN(llabs(length - earlier), llabs(length - later)) > PACE_TOLERANCE;
}
