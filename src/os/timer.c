#include "os/timer.h"

#include <stdbool.h>
#include <stdlib.h>
#include <time.h>

#include "core/macros.h"
#include "os/clock.h"

enum {
    ACCURACY_US = 1000 /* sd-event's own default is a quarter of a second */
};

static int on_deadline(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *context)
{
    struct timer *timer = context;

    timer->deadline = NEVER;
    timer->fire(timer->context, monotonic_ms());
    return 0;
}

static void reschedule_source(struct timer *timer)
{
    bool set = timer->deadline != NEVER;

    if (set)
        sd_event_source_set_time(timer->handle, (uint64_t)MAX(timer->deadline, 0) * 1000);
    sd_event_source_set_enabled(timer->handle, set ? SD_EVENT_ONESHOT : SD_EVENT_OFF);
}

static void release_source(struct timer *timer)
{
    sd_event_source_disable_unref(timer->handle);
}

void timer_open(struct timer *timer, sd_event *loop, timer_handler *fire, void *context)
{
    sd_event_source *source;

    if (sd_event_add_time(loop, &source, CLOCK_MONOTONIC, UINT64_MAX, ACCURACY_US, on_deadline,
                          timer) < 0)
        abort(); /* it can only be out of memory */
    *timer = (struct timer){NEVER, fire, context, reschedule_source, release_source, source};
}

void timer_close(struct timer *timer)
{
    if (timer->handle)
        timer->release(timer);
    timer->handle = NULL;
}

void timer_set(struct timer *timer, int64_t deadline)
{
    if (deadline == timer->deadline)
        return;
    timer->deadline = deadline;
    if (timer->handle)
        timer->reschedule(timer);
}

static int64_t system_now(const struct clock *clock UNUSED)
{
    return monotonic_ms();
}

static int64_t system_wall(const struct clock *clock UNUSED)
{
    return wall_ms();
}

static void open_system_timer(struct clock *clock, struct timer *timer, timer_handler *fire,
                              void *context)
{
    timer_open(timer, clock->loop, fire, context);
}

struct clock system_clock(sd_event *loop)
{
    return (struct clock){system_now, system_wall, open_system_timer, loop};
}
