/* What is plugged in, and the boards that a probe has found there. */
#pragma once

#include <jansson.h>

#include "links/ports.h"
#include "runtime/probe/probe.h"

json_t *ports_json(const struct port_list *list);

/* With the keys of a device called `name` that would read the board on `link`. */
json_t *finding_json(const struct probe_finding *finding, const char *name, const char *link,
                     int64_t time_ms);

/* "pack", "pack2" and so on: the first that `is_taken` does not know. To be freed. */
char *suggest_device_name(bool (*is_taken)(const void *context, const char *name),
                          const void *context);
