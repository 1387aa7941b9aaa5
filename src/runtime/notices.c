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
    struct notice *item = &notices->items[index];

    memmove(item, item + 1, (--notices->count - index) * sizeof *item);
}

/* The count of notices if there is none of that name. */
static size_t find(const struct notices *notices, const char *name)
{
    size_t index = 0;

    while (index < notices->count && strcmp(notices->items[index].event.name, name) != 0)
        index++;
    return index;
}

/* Returns the event's id, or 0 if there have been too many. */
static int64_t record(const struct device_context *context, struct event event)
{
    if (!may_record(context->notices, context_now(context))) {
        context->notices->dropped++;
        return 0;
    }
    event_log_add(context->services->events, &event);
    return event.id;
}

void notices_add(const struct device_context *context, enum severity severity, const char *name,
                 const char *message)
{
    struct notices *notices = context->notices;
    struct event event = event_make(context->name, EVENT_NOTICE, severity, name,
                                    event_log_time(context->services->events));
    size_t same = find(notices, event.name);
    bool is_new = same == notices->count;

    event_describe(&event, "%s", message);
    if (!is_new && strcmp(notices->items[same].event.message, event.message) == 0)
        return;

    event.id = record(context, event);
    if (!is_new)
        forget(notices, same);
    else if (notices->count == NOTICES_MAX)
        forget(notices, 0);
    notices->items = xreallocarray(notices->items, notices->count + 1, sizeof *notices->items);
    notices->items[notices->count++] = (struct notice){event};
    if (event.id != 0 || is_new)
        context->changed(context->owner);
}

void notices_remove(const struct device_context *context, const char *name)
{
    struct notices *notices = context->notices;
    size_t index = find(notices, name);

    if (index == notices->count)
        return;

    const struct event *notice = &notices->items[index].event;
    if (notice->id != 0 && notice->severity > SEVERITY_INFO) {
        struct event end = event_make(context->name, EVENT_NOTICE, SEVERITY_INFO, "notice_ended",
                                      event_log_time(context->services->events));

        event_describe(&end, "No longer so: %s", notice->message);
        record(context, end);
    }
    forget(notices, index);
    context->changed(context->owner);
}

void notices_dismiss(const struct device_context *context, int64_t id)
{
    struct notices *notices = context->notices;

    for (size_t i = 0; i < notices->count; i++) {
        struct notice *notice = &notices->items[i];

        if (!notice->dismissed && (id == 0 || id == notice->event.id)) {
            notice->dismissed = true;
            context->changed(context->owner);
        }
    }
}

void notices_list(const struct notices *notices, struct problems *problems)
{
    for (size_t i = 0; i < notices->count; i++)
        if (!notices->items[i].dismissed && notices->items[i].event.severity > SEVERITY_INFO)
            problems_add(problems, PROBLEM_NOTICE, &notices->items[i].event, "");
}

void notices_free(struct notices *notices)
{
    free(notices->items);
}
