/* Writing events and state, within a transaction. store.h has the reading. */
#pragma once

#include "store/db.h"

#define EVENT_COLUMNS                                                                              \
    "id, device, kind, severity, source, name, message, cell, value, threshold, start_ms, "        \
    "end_ms, acknowledged_ms, acknowledged_by, details"

/* It is part of the format, so a later format must keep it to the columns of format 2. */
#define EVENT_CHECKSUM "checksum(" EVENT_COLUMNS ")"

/* As RECENT_IS_DAMAGED in checks.h. */
#define EVENT_IS_DAMAGED "(checksum != " EVENT_CHECKSUM " OR typeof(details) = 'integer')"

/* The highest id that an event has ever had. */
int64_t events_last_id(struct store *store);

void events_put(struct store *store, const struct event *event);

/* An event has none if it is from format 1, or if anything but events_put() has changed it. */
void events_add_checksums(struct store *store, int64_t first_id, int64_t last_id);

void events_rename_device(struct store *store, const char *from, const char *to);

/* False if there was none. */
bool events_remove_damaged(struct store *store);

/* NULL removes the value. */
void state_put(struct store *store, const char *device, const char *key, const char *value);
