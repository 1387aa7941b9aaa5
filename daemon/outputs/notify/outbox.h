/* The messages that wait for a server, and when to try the next. No I/O and no clock. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "core/duration.h"
#include "core/random.h"

enum {
    OUTBOX_MAX = 100,
    OUTBOX_PAUSE_MAX = MINUTE,
    OUTBOX_RETRY_AFTER_MAX = HOUR,
};

enum delivery {
    DELIVERY_TAKEN,
    DELIVERY_FAILED,
    DELIVERY_REFUSED, /* the server objects to the request, and perhaps to this message alone */
};

struct outbox {
    json_t *messages; /* oldest first */
    size_t passed;    /* refused messages at the front, which must not hold up the others */
    bool taking;      /* the latest request was taken */
    int64_t due, pause;
    uint64_t dropped;
    struct random random;
};

void outbox_open(struct outbox *outbox, uint64_t seed);
void outbox_close(struct outbox *outbox);

/*
 * Takes the message. A full outbox drops the oldest of its least severe. False for a reminder while
 * something about its battery still waits: it is left out.
 */
bool outbox_add(struct outbox *outbox, json_t *message);

/* When to call outbox_next(); NEVER while it is empty. */
int64_t outbox_deadline(const struct outbox *outbox);
json_t *outbox_next(const struct outbox *outbox);

/* `message` may be a test, which was never in the outbox. `retry_after` is the server's, or 0. */
void outbox_report(struct outbox *outbox, json_t *message, enum delivery delivery,
                   int64_t retry_after, int64_t now);
