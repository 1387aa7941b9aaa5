/* The host's estimators, run live for a device that has a `model`. */
#pragma once

#include "analysis/estimate/estimator.h"
#include "core/sample.h"
#include "runtime/services.h"

/* NULL if the device has no model. The first sample takes up what was saved under its name. */
struct estimation *estimation_open(const struct device_context *context);

/* Saves its state for the next. Takes NULL. */
void estimation_close(struct estimation *estimation);

/* Forgets all of the old pack, and its rating. Without an estimation it forgets what was saved. */
void estimation_start_afresh(struct estimation *estimation, const struct device_context *context);

/* Adds the estimates to the sample. `after_gap` says that the one before it had gone stale. */
void estimation_take_sample(struct estimation *estimation, struct sample *sample, int64_t now,
                            bool after_gap);

const struct estimator *estimation_estimator(const struct estimation *estimation);
