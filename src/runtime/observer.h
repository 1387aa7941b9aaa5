/* How the stream, the outputs and the demo hear of what happens to devices. */
#pragma once

#include <sys/queue.h>

#include "core/event.h"
#include "core/wire.h"

struct device;

/* Some bytes or one frame, on a device's link. */
struct traffic {
    bool sent;
    const struct can_message *frame; /* or NULL */
    const void *bytes;
    size_t size;
};

struct write_progress {
    const char *phase;
    const char *message; /* or NULL */
    int64_t remaining;   /* of the wait for the board; otherwise 0 */
};

/*
 * An observer embeds this as its first member, and sets the callbacks that it needs. They run on
 * the event loop, and must not block, call a driver, or add or remove an observer.
 */
struct observer {
    void (*sample)(struct observer *observer, const struct device *device);
    /* It is new, or its state, alarms, limits, identity or notices have changed. */
    void (*changed)(struct observer *observer, const struct device *device);
    /* It is about to be freed: for good, or else to make way for another of its name. */
    void (*removed)(struct observer *observer, const struct device *device, bool for_good);
    /* It has started, ended or been acknowledged. */
    void (*event)(struct observer *observer, const struct event *event);
    /* An alarm has started or, if it has an end, ended. This follows `event`. */
    void (*alarm)(struct observer *observer, const struct event *event);
    void (*write)(struct observer *observer, const char *device,
                  const struct write_progress *progress);
    /* Only while board_tap() is on. */
    void (*traffic)(struct observer *observer, const char *device, const struct traffic *traffic);
    /* It is about to get another name, under which `changed` follows. Its alarms stay open. */
    void (*renaming)(struct observer *observer, const struct device *device, const char *to);

    LIST_ENTRY(observer) list;
};

LIST_HEAD(observers, observer);

#define observers_add(observers, observer) LIST_INSERT_HEAD(observers, observer, list)
#define observers_remove(observer) LIST_REMOVE(observer, list)

#define observers_tell(observers, callback, ...)                                                   \
    for (struct observer *each = LIST_FIRST(observers); each; each = LIST_NEXT(each, list))        \
        if (each->callback)                                                                        \
    each->callback(each, __VA_ARGS__)
