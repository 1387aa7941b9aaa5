/*
 * What a device has left at an MQTT broker. It must be seen to after a rename or a purge even if
 * the broker is away then, so it is in the saved state.
 */
#pragma once

#include "runtime/saved_state.h"

/* Under each name, the topics that may be retained for it, each between newlines. */
#define RETAINED_KEY "mqtt_retained"

/* In an id, and in no name. */
#define ID_SUFFIX_MARK '~'

struct published_id {
    char text[DEVICE_NAME_MAX + 12];
};

/*
 * What Home Assistant knows a device by: its first name, or that and a number if a renamed device
 * is known by it already.
 */
struct published_id published_id(struct saved_state *state, const char *device);

/* The id goes to the new name. A NULL `to` frees it. */
void published_move_id(struct saved_state *state, const char *from, const char *to);

/* So do the topics that describe its entities. Those with the old name in them stay, to be cleared.
 */
void published_move_entities(struct saved_state *state, const char *from, const char *to);
