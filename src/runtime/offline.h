/* The host of a driver that is fed from a file: playback.c reads, and this keeps the time. */
#pragma once

#include "protocol/instance.h"
#include "runtime/playback_request.h"

enum {
    OFFLINE_REMARKS_KEPT = 64
};

struct offline {
    struct driver_instance instance;
    const struct playback *playback;
    struct playback_summary *summary;
    struct error *error;
    bool failed; /* a sample was refused, and `error` says why */

    int64_t now, deadline; /* on the driver's clock, which never goes back */
    int64_t position;      /* the file's own time, or TIME_UNKNOWN before the first */
    int64_t shift;         /* from that to a sample's time, or TIME_UNKNOWN */

    char *remarks[OFFLINE_REMARKS_KEPT]; /* the latest, to know repeats by */
    size_t remark_count;
    struct param_set params;
};

/* It must not move while it is open. */
bool offline_open(struct offline *offline, const struct playback *playback,
                  const struct option_spec *host_keys, struct playback_summary *summary,
                  struct error *error);

/* Takes what the driver has left. False if any sample was refused. */
bool offline_close(struct offline *offline);

/* Moves on to a time in the file, which is either the time of day or counts from anywhere. */
void offline_advance(struct offline *offline, int64_t position, bool time_of_day);

void offline_bytes(struct offline *offline, const void *bytes, size_t size);
void offline_frame(struct offline *offline, const struct can_message *frame);
