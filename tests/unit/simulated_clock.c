#include "tests/unit/support.h"

#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"
#include "tests/unit/simulated_clock.h"

enum {
    FIRINGS_PER_INSTANT_MAX = 100000 /* past this, the daemon would be spinning */
};

static int64_t read_now(const struct clock *clock)
{
    return ((const struct simulated_clock *)clock)->now;
}

static int64_t read_wall(const struct clock *clock)
{
    return read_now(clock) + ((const struct simulated_clock *)clock)->wall_offset;
}

/* The earliest deadline is looked for each time. */
static void reschedule(struct timer *timer UNUSED)
{
}

static void release(struct timer *timer)
{
    struct simulated_clock *clock = timer->handle;
    size_t index = 0;

    while (clock->timers[index] != timer)
        index++;
    clock->timers[index] = clock->timers[--clock->timer_count];
}

static void open_timer(struct clock *base, struct timer *timer, timer_handler *fire, void *context)
{
    struct simulated_clock *clock = (struct simulated_clock *)base;

    *timer = (struct timer){NEVER, fire, context, reschedule, release, clock};
    clock->timers = xreallocarray(clock->timers, clock->timer_count + 1, sizeof *clock->timers);
    clock->timers[clock->timer_count++] = timer;
}

void simulated_clock_open(struct simulated_clock *clock, int64_t wall_ms)
{
    *clock = (struct simulated_clock){{read_now, read_wall, open_timer}, HOUR, wall_ms - HOUR};
}

void simulated_clock_close(struct simulated_clock *clock)
{
    assert_int_equal(clock->timer_count, 0);
    free(clock->timers);
}

static struct timer *earliest(const struct simulated_clock *clock)
{
    struct timer *first = NULL;

    for (size_t i = 0; i < clock->timer_count; i++)
        if (!first || clock->timers[i]->deadline < first->deadline)
            first = clock->timers[i];
    return first;
}

void simulated_clock_wait(struct simulated_clock *clock, int64_t ms)
{
    int64_t end = clock->now + ms;
    size_t firings = 0;

    for (struct timer *timer; (timer = earliest(clock)) && timer->deadline <= end;) {
        firings = timer->deadline > clock->now ? 0 : firings + 1;
        assert_true(firings < FIRINGS_PER_INSTANT_MAX);
        clock->now = MAX(clock->now, timer->deadline);
        timer->deadline = NEVER;
        timer->fire(timer->context, clock->now);
    }
    clock->now = end;
}
