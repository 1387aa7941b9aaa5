/* What a driver or the host wants a device's user to know: the latest message of each name. */
#pragma once

#include "runtime/problem.h"
#include "runtime/services.h"

enum {
    NOTICES_MAX = 16
};

struct notice {
    struct event event; /* its id is 0 if it was not recorded */
    bool dismissed;     /* it is kept, so that a repeat of its message does not bring it back */
};

struct notices {
    struct notice *items; /* oldest first */
    size_t count;
    uint64_t dropped;     /* from the event log, for coming too fast */
    int64_t recorded_til; /* how far ahead of the allowed rate the recorded ones have run */
};

/* A repeat of a name's message changes nothing. */
void notices_add(const struct device_context *context, enum severity severity, const char *name,
                 const char *message);

/* What a notice said no longer holds. */
void notices_remove(const struct device_context *context, const char *name);

/* Dismisses the notice whose event has an id, or all of them for 0. */
void notices_dismiss(const struct device_context *context, int64_t id);

/* Adds those that are warnings or worse, and have not been dismissed. */
void notices_list(const struct notices *notices, struct problems *problems);

void notices_free(struct notices *notices);
