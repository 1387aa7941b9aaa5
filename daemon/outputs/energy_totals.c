#include "daemon/outputs/energy_totals.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/decimal.h"

#define STATE_KEY "energy_mwh"

enum {
    KWH_DECIMALS = 6
};

static bool same(struct energy_mwh a, struct energy_mwh b)
{
    return a.charged_mwh == b.charged_mwh && a.discharged_mwh == b.discharged_mwh;
}

void energy_totals_recall(struct energy_totals *totals, const struct device *device)
{
    const char *text = saved_state_get(device->context.services->state, device->name, STATE_KEY);
    char *rest;
    struct energy_mwh mwh = {0};

    if (text) {
        mwh.charged_mwh = strtoll(text, &rest, 10);
        mwh.discharged_mwh = strtoll(rest, NULL, 10);
    }
    *totals =
        (struct energy_totals){{(double)mwh.charged_mwh, (double)mwh.discharged_mwh}, mwh, mwh};
}

void energy_totals_take(struct energy_totals *totals, const struct device *device)
{
    const struct sample *sample = device_live_sample(device);
    int decimals = reading_info[READING_POWER_W].decimals;

    energy_take(&totals->energy,
                sample ? value_to_double(sample->readings[READING_POWER_W], decimals) : NAN,
                device->heard, device->config->policy.stale_after);
}

static void put(struct energy_totals *totals, const struct services *services, const char *device)
{
    struct energy_mwh mwh = {(int64_t)totals->energy.charged_mwh,
                             (int64_t)totals->energy.discharged_mwh};
    char text[2 * DECIMAL_TEXT_MAX];

    if (same(mwh, totals->saving))
        return;
    snprintf(text, sizeof text, "%" PRId64 " %" PRId64, mwh.charged_mwh, mwh.discharged_mwh);
    saved_state_put(services->state, device, STATE_KEY, text);
    totals->saving = mwh;
}

/* The recorder never stores a sample ahead of a state that it was given earlier. */
void energy_totals_save(struct energy_totals *totals, const struct services *services,
                        const char *device)
{
    struct recorder_health health;

    recorder_health(services->recorder, &health);
    if (health.samples_stored > totals->samples_ahead)
        totals->saved = totals->saving;
    if (same(totals->saved, totals->saving)) {
        put(totals, services, device);
        totals->samples_ahead = health.samples_stored + health.samples_waiting;
    }
}

void energy_totals_close(struct energy_totals *totals, const struct services *services,
                         const char *device)
{
    put(totals, services, device);
}

void energy_totals_write(const struct energy_totals *totals, struct buffer *out)
{
    buffer_printf(out, "{\"charged_kwh\":%s,\"discharged_kwh\":%s}",
                  decimal_text(totals->saved.charged_mwh, KWH_DECIMALS).text,
                  decimal_text(totals->saved.discharged_mwh, KWH_DECIMALS).text);
}
