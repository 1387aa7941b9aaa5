/* Deadlines in monotonic milliseconds, and the clock that a part is handed to keep them by. */
#pragma once

#include <stdint.h>
#include <systemd/sd-event.h>

typedef void timer_handler(void *context, int64_t now);

/* It must not move while it is open. */
struct timer {
    int64_t deadline; /* NEVER while it is not set, as it is again when it fires */
    timer_handler *fire;
    void *context;

    /* These belong to whatever opened it. */
    void (*reschedule)(struct timer *timer); /* the deadline has changed */
    void (*release)(struct timer *timer);
    void *handle;
};

/* Opens a timer on the event loop. */
void timer_open(struct timer *timer, sd_event *loop, timer_handler *fire, void *context);

/* Safe on a zeroed timer, and from within `fire`. */
void timer_close(struct timer *timer);

/* Replaces the deadline. One that has passed fires on the loop's next turn. */
void timer_set(struct timer *timer, int64_t deadline);

/* The machine's time and an event loop's timers, or a test's simulated ones. */
struct clock {
    int64_t (*now)(const struct clock *clock);
    int64_t (*wall)(const struct clock *clock); /* since the Unix epoch; it may step */
    void (*open_timer)(struct clock *clock, struct timer *timer, timer_handler *fire,
                       void *context);
    sd_event *loop; /* NULL in simulated time */
};

struct clock system_clock(sd_event *loop);

static inline int64_t clock_now(const struct clock *clock)
{
    return clock->now(clock);
}
