/* What Prometheus is told of the devices. Only a device that is online has readings. */
#pragma once

#include "api/exposition.h"
#include "runtime/registry.h"

void device_metrics_write(struct exposition *page, const struct registry *registry);
