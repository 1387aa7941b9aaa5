/* A device's health from its stored history, as health_json() gives it. */
#pragma once

#include <jansson.h>

#include "core/options.h"
#include "store/daily/kind.h"
#include "store/store.h"

/* Its results are those of health_record_encode(). */
extern const struct daily_kind health_kind;

struct health_request {
    const char *device;
    const struct options *query; /* `from` and `to`; without them, all of the history */

    /*
     * The wall clock, if the stored report will do while it lacks only the latest few of a live
     * device's samples. With NEVER, the answer covers every sample.
     */
    int64_t present_ms;

    bool differs; /* set if the answer finds other things than the stored report */
};

/* It writes nothing. Damage is passed over, and listed in the member `damage`. */
json_t *history_health(struct store *store, struct health_request *request, struct error *error);

/* Gives the stored report, after making it again if it has fallen behind. */
json_t *history_health_update(struct store *store, const char *device, int64_t present_ms,
                              struct error *error);
