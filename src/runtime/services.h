/* What the parts of the runtime are handed. All of it belongs to the event loop's thread. */
#pragma once

#include "core/duration.h"
#include "os/timer.h"

/* What all devices share. It outlives them. */
struct services {
    struct clock *clock;
    struct recorder *recorder;
    struct event_log *events;
    struct saved_state *state;
    struct observers *observers;
    struct buses *buses;
    struct health_cache *health; /* or NULL */
};

/* What the parts of one device share, so that none of them needs the device itself. */
struct device_context {
    const struct services *services;
    const char *name;
    const struct device_config *config; /* in force; an update changes it in place */
    struct notices *notices;
    void (*changed)(void *owner); /* something that users see of the device has changed */
    void *owner;
};

static inline int64_t context_now(const struct device_context *context)
{
    return clock_now(context->services->clock);
}

static inline void context_open_timer(const struct device_context *context, struct timer *timer,
                                      timer_handler *fire, void *owner)
{
    context->services->clock->open_timer(context->services->clock, timer, fire, owner);
}
