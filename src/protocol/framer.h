/* Finds frames in a stream of bytes, however it is split, and loses only those that are damaged. */
#pragma once

#include "protocol/driver.h"
#include "protocol/fields.h"

enum {
    FRAME_MAX = 4200
};

/* What the bytes at the front of the stream are. */
struct scan {
    enum {
        SCAN_SHORT, /* too few to tell */
        SCAN_FRAME,
        SCAN_BAD, /* no frame starts here */
    } verdict;
    size_t size;        /* of a frame */
    enum reject reason; /* why it is bad */
};

static inline struct scan scan_short(void)
{
    return (struct scan){SCAN_SHORT};
}

static inline struct scan scan_frame(size_t size)
{
    return (struct scan){SCAN_FRAME, .size = size};
}

static inline struct scan scan_bad(enum reject reason)
{
    return (struct scan){SCAN_BAD, .reason = reason};
}

/* Set the members above the gap, and zero the rest. */
struct framer {
    struct driver_host *host;
    struct scan (*scan)(struct span bytes); /* which are never empty */
    void (*take)(void *state, struct span frame);
    void *state;
    /* In place of scan, where what a frame is depends on what came before it. */
    struct scan (*scan_in_context)(void *state, struct span bytes);

    bool lost; /* what is being skipped has been counted */
    size_t size;
    uint8_t bytes[FRAME_MAX];
};

void framer_feed(struct framer *framer, const uint8_t *bytes, size_t size);

/* Nothing more is coming: gives up on a frame that was cut, and takes any that lie behind it. */
void framer_flush(struct framer *framer);

void framer_clear(struct framer *framer);
