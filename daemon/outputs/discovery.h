/* The messages that make a device and its readings appear in Home Assistant. */
#pragma once

#include <jansson.h>

#include "daemon/outputs/topics.h"
#include "runtime/device.h"

/* All that a device has reported. It only grows, so one short answer removes no entity. */
struct entity_set {
    bool readings[READING_COUNT];
    size_t counts[LIST_COUNT];
    bool health;
};

/* Whether the sample added anything. */
bool entity_set_grow(struct entity_set *entities, const struct sample *sample);

/* The device as Home Assistant's registry has it. `id` is from published_id(). */
json_t *discovery_device(const struct topics *topics, const struct device *device, const char *id);

/* Visits a message for each entity. `about` is from discovery_device(). */
void discovery_visit(const struct topics *topics, const char *device, const char *id, json_t *about,
                     const struct entity_set *entities,
                     void (*visit)(void *context, const char *topic, const char *payload),
                     void *context);
