/* A deadline on the event loop, in monotonic milliseconds. */
#pragma once

#include <stdint.h>
#include <systemd/sd-event.h>

/* It must not move while it is open. */
struct timer {
    sd_event_source *source;
    int64_t deadline; /* NEVER while it is not set, as it is again when it fires */
    void (*fire)(void *context, int64_t now);
    void *context;
};

void timer_open(struct timer *timer, sd_event *loop, void (*fire)(void *context, int64_t now),
                void *context);

/* Safe on a zeroed timer, and from within `fire`. */
void timer_close(struct timer *timer);

/* Replaces the deadline. One that has passed fires on the loop's next turn. */
void timer_set(struct timer *timer, int64_t deadline);
