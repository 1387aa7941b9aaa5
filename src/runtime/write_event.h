/*
 * The event of something that is sent to a board. It is recorded twice: as an intent that has to be
 * on disk before the first byte goes out, and again with the outcome.
 */
#pragma once

#include <jansson.h>

#include "core/event.h"
#include "runtime/services.h"

enum write_outcome {
    WRITE_APPLIED,
    WRITE_FAILED,      /* the board is as it was */
    WRITE_PARTIAL,     /* it holds neither the old values nor the new ones */
    WRITE_UNSAVED,     /* it may lose what it holds at a power cycle */
    WRITE_UNCONFIRMED, /* what it holds is not known */
};

/* These take `details`. An intent is only for the case that the daemon dies, so nobody is told. */
void write_event_intend(const struct device_context *context, struct event *event, json_t *details);
void write_event_conclude(const struct device_context *context, struct event *event,
                          enum write_outcome outcome, json_t *details);

/* Waits for the disk without blocking. */
struct disk_wait {
    uint64_t ticket; /* 0 while there is nothing to wait for */
    int64_t until;
    bool failed;
    struct error error;
};

/* For all that has been recorded so far. */
void disk_wait_begin(struct disk_wait *wait, const struct device_context *context,
                     int64_t patience);

/* When to call it again; NEVER once the wait is over. */
int64_t disk_wait_step(struct disk_wait *wait, const struct device_context *context);
