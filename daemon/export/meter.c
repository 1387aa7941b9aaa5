#include "daemon/export/meter.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/decimal.h"

#define STATE_KEY "energy_mwh"

enum {
    KWH_DECIMALS = 6
};

static bool same(struct totals a, struct totals b)
{
    return a.charged_mwh == b.charged_mwh && a.discharged_mwh == b.discharged_mwh;
}

void meter_recall(struct meter *meter, const struct device *device)
{
    char *text = daemon_recall(device->daemon, device->name, STATE_KEY), *rest;
    struct totals totals = {0};

    if (text) {
        totals.charged_mwh = strtoll(text, &rest, 10);
        totals.discharged_mwh = strtoll(rest, NULL, 10);
    }
    *meter =
        (struct meter){{(double)totals.charged_mwh, (double)totals.discharged_mwh}, totals, totals};
    free(text);
}

void meter_take(struct meter *meter, const struct device *device)
{
    const struct sample *sample = device_live_sample(device);
    int decimals = reading_info[READING_POWER_W].decimals;

    energy_take(&meter->energy,
                sample ? value_to_double(sample->readings[READING_POWER_W], decimals) : NAN,
                device->heard, device->stale_after);
}

static void put(struct meter *meter, struct recorder *recorder, const char *device)
{
    struct totals totals = {(int64_t)meter->energy.charged_mwh,
                            (int64_t)meter->energy.discharged_mwh};
    char text[2 * DECIMAL_TEXT_MAX];

    if (same(totals, meter->saving))
        return;
    snprintf(text, sizeof text, "%" PRId64 " %" PRId64, totals.charged_mwh, totals.discharged_mwh);
    recorder_put_state(recorder, device, STATE_KEY, text);
    meter->saving = totals;
}

/* The recorder never stores a sample ahead of a state that it was given earlier. */
void meter_save(struct meter *meter, struct recorder *recorder, const char *device)
{
    struct recorder_health health;

    recorder_health(recorder, &health);
    if (health.samples_stored > meter->samples_ahead)
        meter->saved = meter->saving;
    if (same(meter->saved, meter->saving)) {
        put(meter, recorder, device);
        meter->samples_ahead = health.samples_stored + health.samples_waiting;
    }
}

void meter_close(struct meter *meter, struct recorder *recorder, const char *device)
{
    put(meter, recorder, device);
}

void meter_write(const struct meter *meter, struct buffer *out)
{
    buffer_printf(out, "{\"charged_kwh\":%s,\"discharged_kwh\":%s}",
                  decimal_text(meter->saved.charged_mwh, KWH_DECIMALS).text,
                  decimal_text(meter->saved.discharged_mwh, KWH_DECIMALS).text);
}
