/* One driver, tried on a link whose board may be of any kind. */
#pragma once

#include "core/buffer.h"
#include "protocol/instance.h"
#include "runtime/bus.h"

struct trial {
    struct driver_instance instance;
    struct options options;    /* the driver's keys */
    struct bus_member *member; /* NULL while it may only listen */
    struct buffer echo;        /* what it has sent and may yet hear back */
    int64_t now, deadline;
    int64_t lead; /* of the driver's clock, from a pause that it was spared */

    bool asks;       /* it has something to send, whether or not it may */
    size_t requests; /* that it has sent */
    int64_t last_request;

    bool heard;         /* anything that is meant for it, but its own echo */
    size_t heard_after; /* this many requests, */
    int64_t latency;    /* and this long after the last of them */
    int64_t heard_at;   /* most recently */

    bool disappointed;       /* by what it heard, or by waiting for it */
    bool puzzled;            /* by bytes that were no answer to its request at all */
    bool has_waited_in_vain; /* for the first that it heard to become an answer */
    size_t samples;          /* that it has made */
    bool reported;           /* for its user */
    struct sample sample;
    struct options identity;
};

/* With a bus, the driver polls once; without, nothing that it sends goes anywhere. */
struct trial *trial_open(const struct driver *driver, const struct options *options,
                         struct bus_member *member, int64_t now, struct error *error);
void trial_close(struct trial *trial);

/* The line has been silent this long, which counts towards the pause before a first request. */
void trial_skip_pause(struct trial *trial, int64_t silence);

bool trial_hears_master(const struct trial *trial);

void trial_tick(struct trial *trial, int64_t now);
void trial_bytes(struct trial *trial, const uint8_t *bytes, size_t size, int64_t now);
void trial_frame(struct trial *trial, const struct can_message *frame, int64_t now);
