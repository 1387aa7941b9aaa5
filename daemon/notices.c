#include "daemon/notices.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/daemon.h"
#include "daemon/device.h"
#include "os/clock.h"

/* Each event is a write to the disk, so a babbling board gets a burst and then a slow trickle. */
enum {
    RECORD_EVERY = 5 * SECOND,
    RECORD_BURST = 30,
};

static bool may_record(struct notices *notices, int64_t now)
{
    if (notices->recorded_til > now + (int64_t)RECORD_BURST * RECORD_EVERY)
        return false;
    notices->recorded_til = MAX(notices->recorded_til, now) + RECORD_EVERY;
    return true;
}

static void forget(struct notices *notices, size_t index)
{
    struct event *item = &notices->items[index];

    memmove(item, item + 1, (--notices->count - index) * sizeof *item);
}

void notices_add(struct device *device, enum severity severity, const char *name,
                 const char *message)
{
    struct notices *notices = &device->notices;
    struct event event =
        event_make(device->name, EVENT_NOTICE, severity, name, daemon_time(device->daemon));
    size_t same = 0;

    event_describe(&event, "%s", message);
    while (same < notices->count && strcmp(notices->items[same].name, event.name) != 0)
        same++;
    if (same < notices->count && strcmp(notices->items[same].message, event.message) == 0)
        return;

    if (same < notices->count)
        forget(notices, same);
    else if (notices->count == NOTICES_MAX)
        forget(notices, 0);
    notices->items = xreallocarray(notices->items, notices->count + 1, sizeof event);
    notices->items[notices->count++] = event;

    if (!may_record(notices, monotonic_ms())) {
        notices->dropped++;
        return;
    }
    event_log_add(device->daemon, &event);
    device_changed(device);
}

void notices_free(struct notices *notices)
{
    free(notices->items);
}
