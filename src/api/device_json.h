/* A device as the API shows it. */
#pragma once

#include "core/buffer.h"
#include "runtime/device.h"

/* Appends one JSON object. */
void device_write_json(struct buffer *out, const struct device *device);

/* The host's estimates for any device, or why there are none. */
json_t *device_analysis_json(const struct device *device);
