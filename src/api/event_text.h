/* An event as JSON and as CSV. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "core/event.h"

/* In one listing. */
enum {
    EVENTS_LISTED_USUAL = 100,
    EVENTS_LISTED_MAX = 1000000,
};

json_t *event_json(const struct event *event);

extern const char event_csv_header[];
void event_write_csv(struct buffer *out, const struct event *event);
