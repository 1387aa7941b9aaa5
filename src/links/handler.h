/* What a link tells the one who opened it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/wire.h"

/* Called from the event loop, never from within a link_ function; they must not close the link. */
struct link_handler {
    void (*up)(void *context);
    /* Also when the first attempt fails, and again whenever the reason changes. */
    void (*down)(void *context, const char *reason);
    void (*bytes)(void *context, const uint8_t *bytes, size_t size);
    void (*frame)(void *context, const struct can_message *frame);
};

struct link_counters {
    uint64_t received, sent; /* bytes, or CAN frames */
    uint64_t dropped;        /* for want of room, in either direction */
    uint64_t errors;         /* CAN error frames, and lines from an adapter that made no sense */
    uint64_t reconnects;
};
