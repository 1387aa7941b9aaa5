/* Writing events and state, within a transaction. store.h has the reading. */
#pragma once

#include "store/db.h"

/* The highest id that an event has ever had. */
int64_t events_last_id(struct store *store);

void events_put(struct store *store, const struct event *event);

/* NULL removes the value. */
void state_put(struct store *store, const char *device, const char *key, const char *value);
