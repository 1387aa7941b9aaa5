/*
 * The verdict on a device. This is the one place that decides it: the page, bmsctl, MQTT and the
 * metrics only show it.
 */
#pragma once

#include "runtime/device.h"
#include "runtime/problem.h"

/* From best to worst. */
enum status_level {
    STATUS_OK,
    STATUS_UNWATCHED, /* nothing is seen to be wrong, but a voltage or temperature is not checked */
    STATUS_WARNING,
    STATUS_UNKNOWN, /* it is not online */
    STATUS_CRITICAL,
    STATUS_LEVELS
};

extern const char *const status_level_names[STATUS_LEVELS];

/* What is not checked, in words. It is told at every level, unlike in the summary. */
struct unchecked {
    enum severity severity; /* a warning if a voltage or the temperatures are among it */
    char message[256];      /* "" if everything is checked */
    char advice[256];
};

struct device_status {
    enum status_level level;
    char summary[768];
    char advice[512];             /* "" for none */
    struct problems problems;     /* worst first; a bank's include those of its packs */
    size_t alarms, warnings;      /* critical problems and lesser ones, unless they are over */
    size_t waiting;               /* those that are over */
    unsigned unwatched;           /* a mask of enum quantity */
    const char *suggested_preset; /* or NULL */
    struct unchecked unchecked;
};

void device_status_read(const struct device *device, struct device_status *status);
void device_status_free(struct device_status *status);

/* Visits its open alarms, and then those of a bank's packs that the bank does not repeat. */
void device_visit_alarms(const struct device *device,
                         void (*visit)(void *context, const struct event *alarm), void *context);
