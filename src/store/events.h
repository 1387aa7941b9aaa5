/* Writing events and state, within a transaction. store.h has the reading. */
#pragma once

#include "store/db.h"

/* The highest id that an event has ever had. */
int64_t events_last_id(struct store *store);

void events_put(struct store *store, const struct event *event);

/* An event has none if it is from format 1, or if anything but events_put() has changed it. */
void events_add_checksums(struct store *store, int64_t first_id, int64_t last_id);

/* NULL removes the value. */
void state_put(struct store *store, const char *device, const char *key, const char *value);
