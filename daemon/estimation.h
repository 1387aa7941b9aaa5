/* The host's estimators, run live for a device that has a `model`. */
#pragma once

#include "daemon/device.h"

struct estimation;

extern const struct option_spec estimation_keys[];

/* Reads the device's options. *estimation stays NULL if they ask for none. */
bool estimation_create(struct device *device, struct estimation **estimation, struct error *error);

/* Takes NULL, and one that was never started. One that was keeps its state for the next. */
void estimation_destroy(struct estimation *estimation);

/* The device now has its daemon, from which daemon_recall() gives what was kept. */
void estimation_start(struct estimation *estimation);

/* Adds the estimates to the sample, before it is stored or shown. */
void estimation_take_sample(struct estimation *estimation, struct sample *sample, int64_t now);

/* The answer of the analysis route, for any device. */
json_t *estimation_json(const struct device *device);
