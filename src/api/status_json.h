/* A device's verdict and what goes with it, as JSON. */
#pragma once

#include <jansson.h>

#include "runtime/status.h"

/* The level, the summary, the advice and the counts. */
json_t *status_json(const struct device_status *status);
json_t *unwatched_json(const struct device_status *status);

/* Adds "status", "problems" and the like to a device's object, and to a bank's its "packs". */
void status_put_members(json_t *json, const struct device *device);
