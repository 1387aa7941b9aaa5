#include "os/timer.h"

#include <stdlib.h>
#include <time.h>

#include "core/macros.h"
#include "os/clock.h"

enum {
    ACCURACY_US = 1000
}; /* sd-event's own default is a quarter of a second */

static int on_deadline(sd_event_source *source UNUSED, uint64_t usec UNUSED, void *context)
{
    struct timer *timer = context;

    timer->deadline = NEVER;
    timer->fire(timer->context, monotonic_ms());
    return 0;
}

void timer_open(struct timer *timer, sd_event *loop, void (*fire)(void *context, int64_t now),
                void *context)
{
    *timer = (struct timer){.deadline = NEVER, .fire = fire, .context = context};
    if (sd_event_add_time(loop, &timer->source, CLOCK_MONOTONIC, UINT64_MAX, ACCURACY_US,
                          on_deadline, timer) < 0)
        abort(); /* it can only be out of memory */
}

void timer_close(struct timer *timer)
{
    timer->source = sd_event_source_disable_unref(timer->source);
}

void timer_set(struct timer *timer, int64_t deadline)
{
    if (deadline == timer->deadline)
        return;
    timer->deadline = deadline;
    if (deadline != NEVER)
        sd_event_source_set_time(timer->source, (uint64_t)MAX(deadline, 0) * 1000);
    sd_event_source_set_enabled(timer->source, deadline == NEVER ? SD_EVENT_OFF : SD_EVENT_ONESHOT);
}
