/* The runs in a device's history: the answer of GET /devices/NAME/report. */
#pragma once

#include <jansson.h>

#include "core/options.h"
#include "store/store.h"

/* `options` has the range and the keys of RUN_OPTIONS. */
json_t *history_report(struct store *store, const char *device, const struct options *options,
                       struct error *error);
