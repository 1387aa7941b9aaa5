/* An event as JSON and as CSV. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "core/event.h"

json_t *event_json(const struct event *event);

extern const char event_csv_header[];
void event_write_csv(struct buffer *out, const struct event *event);
