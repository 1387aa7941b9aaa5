#include "daemon/outputs/energy_totals.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "formats/text/json.h"

#define STATE_KEY "energy_mwh"
#define MWH_PER_WH 1e3
#define MWH_PER_KWH 1e6
#define KWH_MAX 1e9 /* no battery has moved more, and the sums cannot overflow */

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
    *totals = (struct energy_totals){.base = mwh, .saving = mwh, .saved = mwh};
}

/* Home Assistant has seen `shown`, so what has been counted since the start goes on top of it. */
static void raise_total(int64_t *base, int64_t *saving, int64_t *saved, double shown_kwh)
{
    if (!(shown_kwh > 0 && shown_kwh < KWH_MAX))
        return;

    int64_t shortfall = MAX(llround(shown_kwh * MWH_PER_KWH) - *saving, 0);
    *base += shortfall;
    *saving += shortfall;
    *saved = MAX(*saved, llround(shown_kwh * MWH_PER_KWH));
}

void energy_totals_raise(struct energy_totals *totals, const char *published)
{
    json_t *shown = json_parse(published, strlen(published), &(struct error){0});

    raise_total(&totals->base.charged_mwh, &totals->saving.charged_mwh, &totals->saved.charged_mwh,
                json_double(shown, "charged_kwh"));
    raise_total(&totals->base.discharged_mwh, &totals->saving.discharged_mwh,
                &totals->saved.discharged_mwh, json_double(shown, "discharged_kwh"));
    json_decref(shown);
}

void energy_totals_take(struct energy_totals *totals, const struct device *device)
{
    const struct sample *sample = device_live_sample(device);
    int64_t length = device->heard - totals->heard;

    if (sample && totals->was_live && length <= device->config->policy.stale_after)
        energy_add_flow(&totals->counted, flow_of(sample), length);
    totals->was_live = sample != NULL;
    totals->heard = device->heard;
}

static void put(struct energy_totals *totals, const struct services *services, const char *device)
{
    const struct throughput *wh = &totals->counted.wh;
    struct energy_mwh mwh = {totals->base.charged_mwh + (int64_t)(wh->charged * MWH_PER_WH),
                             totals->base.discharged_mwh + (int64_t)(wh->discharged * MWH_PER_WH)};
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

bool energy_totals_have_moved(const struct energy_totals *totals, struct energy_mwh *known)
{
    bool moved = !same(totals->saved, *known);

    *known = totals->saved;
    return moved;
}

void energy_totals_write(const struct energy_totals *totals, struct buffer *out)
{
    buffer_printf(out, "{\"charged_kwh\":%s,\"discharged_kwh\":%s}",
                  decimal_text(totals->saved.charged_mwh, KWH_DECIMALS).text,
                  decimal_text(totals->saved.discharged_mwh, KWH_DECIMALS).text);
}
