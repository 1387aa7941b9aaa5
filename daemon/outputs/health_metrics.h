/* The metrics of each device's health. They come from its history, so they stay while it is silent.
 */
#pragma once

#include "api/exposition.h"
#include "runtime/registry.h"

void health_metrics_write(struct exposition *page, const struct registry *registry);
