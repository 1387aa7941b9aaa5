#include "runtime/notices.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "runtime/event_log.h"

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

/* The count of notices if there is none of that name. */
static size_t find(const struct notices *notices, const char *name)
{
    size_t index = 0;

    while (index < notices->count && strcmp(notices->items[index].name, name) != 0)
        index++;
    return index;
}

void notices_add(const struct device_context *context, enum severity severity, const char *name,
                 const char *message)
{
    struct notices *notices = context->notices;
    struct event_log *log = context->services->events;
    struct event event =
        event_make(context->name, EVENT_NOTICE, severity, name, event_log_time(log));
    size_t same = find(notices, event.name);

    event_describe(&event, "%s", message);
    if (same < notices->count && strcmp(notices->items[same].message, event.message) == 0)
        return;

    if (same < notices->count)
        forget(notices, same);
    else if (notices->count == NOTICES_MAX)
        forget(notices, 0);
    notices->items = xreallocarray(notices->items, notices->count + 1, sizeof event);
    notices->items[notices->count++] = event;

    if (!may_record(notices, context_now(context))) {
        notices->dropped++;
        return;
    }
    event_log_add(log, &event);
    context->changed(context->owner);
}

void notices_remove(const struct device_context *context, const char *name)
{
    size_t index = find(context->notices, name);

    if (index < context->notices->count) {
        forget(context->notices, index);
        context->changed(context->owner);
    }
}

void notices_free(struct notices *notices)
{
    free(notices->items);
}
