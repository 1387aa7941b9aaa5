/* A clock that moves only when a test tells it to, and fires its timers on the way. */
#pragma once

#include <stddef.h>

#include "os/timer.h"

struct simulated_clock {
    struct clock clock;
    int64_t now;
    int64_t wall_offset; /* change it to step the wall clock */
    struct timer **timers;
    size_t timer_count;
};

void simulated_clock_open(struct simulated_clock *clock, int64_t wall_ms);

/* Asserts that all of its timers have been closed. */
void simulated_clock_close(struct simulated_clock *clock);

void simulated_clock_wait(struct simulated_clock *clock, int64_t ms);
