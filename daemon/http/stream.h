/* Server-sent events. Each is written once, and copied to the clients that want it. */
#pragma once

#include "daemon/http/http.h"
#include "daemon/http/status.h"

enum {
    STREAM_CLIENTS_MAX = 256,
    STREAM_BACKLOG_MAX = 1 << 20, /* bytes that a client may be behind, past its first devices */
};

struct stream *stream_open(const struct api *api);

/* Its clients have all gone. */
void stream_close(struct stream *stream);

/* Makes the request a stream of all that happens to a device, or to all of them for NULL. */
bool stream_follow(struct request *request, const struct device *device, struct error *error);

/* Makes it a stream of a board's raw traffic. */
bool stream_tap(struct request *request, struct device *device, struct error *error);

struct stream_counters stream_counters(const struct stream *stream);
