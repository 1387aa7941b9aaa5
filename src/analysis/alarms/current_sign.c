#include "analysis/alarms/current_sign.h"

#include <math.h>
#include <stdlib.h>

#include "core/duration.h"

/* Boards re-anchor their SOC now and then, so one jump against the current proves nothing. */
enum {
    STRETCH_SOC = 1000, /* one point */
    STRETCHES = 3,
    GAP_MAX = 5 * MINUTE,
    OFFSET_MA = 200, /* a current sensor at rest may read this much of either sign */
};

static const double one_way = 0.9;

bool current_sign_is_suspect(struct current_sign *sign, const struct sample *sample, int64_t now)
{
    int32_t soc = sample->readings[READING_SOC_PCT], current = sample->readings[READING_CURRENT_A];

    if (!value_known(soc) || !value_known(current))
        return false;
    if (!sign->anchored || now - sign->latest > GAP_MAX)
        *sign = (struct current_sign){.anchored = true, .anchor_soc = soc, .latest = now};

    double charge = (double)current * (double)(now - sign->latest);
    sign->net += abs(current) > OFFSET_MA ? charge : 0;
    sign->gross += fabs(charge);
    sign->latest = now;

    int64_t moved = (int64_t)soc - sign->anchor_soc;
    if (llabs(moved) < STRETCH_SOC)
        return false;

    bool clear = fabs(sign->net) > one_way * sign->gross, against = (sign->net > 0) != (moved > 0);
    sign->against = clear && against ? sign->against + 1 : 0;
    sign->along = clear && !against ? sign->along + 1 : 0;
    sign->anchor_soc = soc;
    sign->net = sign->gross = 0;
    return sign->against >= STRETCHES;
}

bool current_sign_is_borne_out(const struct current_sign *sign)
{
    return sign->along >= STRETCHES;
}
