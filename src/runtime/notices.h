/* What a driver or the host wants a device's user to know: the latest message of each name. */
#pragma once

#include "core/event.h"
#include "runtime/services.h"

enum {
    NOTICES_MAX = 16
};

struct notices {
    struct event *items; /* oldest first */
    size_t count;
    uint64_t dropped;     /* from the event log, for coming too fast */
    int64_t recorded_til; /* how far ahead of the allowed rate the recorded ones have run */
};

/* A repeat of a name's message changes nothing. */
void notices_add(const struct device_context *context, enum severity severity, const char *name,
                 const char *message);

/* What a notice said no longer holds. */
void notices_remove(const struct device_context *context, const char *name);

void notices_free(struct notices *notices);
