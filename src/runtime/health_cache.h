/* The gist of each device's latest health report, and the events that new findings raise. */
#pragma once

#include "runtime/problem.h"
#include "runtime/registry.h"

/* A notice, with the finding's cell and severity, and its cause, since and advice as details. */
#define HEALTH_FINDING_EVENT "health_finding"

struct health_cache *health_cache_create(void);
void health_cache_destroy(struct health_cache *cache);

/* Takes in a report as the API gives it. Only a device in the registry gets events. */
void health_cache_update(const struct registry *registry, const json_t *report);

/* A NULL `to` forgets the device. */
void health_cache_rename(struct health_cache *cache, const char *from, const char *to);

/*
 * The report's verdict, to, capacity_ah, capacity_sigma_ah, and findings without their evidence.
 * NULL while there is no history of the device's cells. It lasts until the next update.
 */
const json_t *device_health(const struct device *device);

/* A figure of the report's cells, such as "capacity_ah", as a list with one for each; or NULL. */
const json_t *device_health_cells(const struct device *device, const char *figure);

/* Adds a problem for each finding. Its advice lasts until the next update. */
void device_health_list(const struct device *device, struct problems *problems);
