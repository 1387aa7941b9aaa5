/* The daemon itself, as the API shows it. */
#pragma once

#include "core/buffer.h"
#include "daemon/http/api.h"

struct stream_counters {
    uint64_t clients, dropped;
};

/* Appends one JSON object. */
void status_write_json(struct buffer *out, const struct api *api, struct stream_counters stream);
