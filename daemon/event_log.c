#include "daemon/event_log.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "daemon/daemon.h"
#include "os/log.h"

enum {
    ACTIVE_EVENTS_MAX = 100000 /* taken up at a start */
};

struct posted_event {
    struct daemon *daemon;
    struct event event;
    char *details;
};

static struct active_event *hold(struct daemon *daemon, const struct event *event)
{
    struct active_event *active = xcalloc(1, sizeof *active);

    active->event = *event;
    active->event.details = NULL;
    TAILQ_INSERT_HEAD(&daemon->active_events, active, list);
    return active;
}

static bool take_up(void *daemon, const struct event *event)
{
    hold(daemon, event);
    return true;
}

void event_log_open(struct daemon *daemon)
{
    const struct event_filter filter = {.kinds = 1U << EVENT_ALARM,
                                        .from_ms = TIMESTAMP_MIN,
                                        .to_ms = TIMESTAMP_MAX,
                                        .active = true,
                                        .limit = ACTIVE_EVENTS_MAX};
    struct store *store = daemon_store(daemon);
    struct error error;

    if (store && !store_read_events(store, &filter, take_up, daemon, &error))
        log_line(SEVERITY_WARNING, "Cannot take up the open alarms: %s", error.message);
}

void event_log_close(struct daemon *daemon)
{
    struct active_event *active = TAILQ_FIRST(&daemon->active_events);

    while (active) {
        struct active_event *next = TAILQ_NEXT(active, list);

        free(active);
        active = next;
    }
    TAILQ_INIT(&daemon->active_events);
}

static void log_event(const struct event *event, enum severity severity, const char *prefix)
{
    bool by_person = strcmp(event->source, "host") != 0 && strcmp(event->source, "board") != 0;

    log_line(severity, "%s%s%s%s%s%s%s", event->device, event->device[0] ? ": " : "", prefix,
             event->message, by_person ? " (" : "", by_person ? event->source : "",
             by_person ? ")" : "");
}

static void record(struct daemon *daemon, struct event *event)
{
    recorder_put_event(daemon->recorder, event);
    observers_tell(&daemon->observers, event, event);
}

void event_log_add(struct daemon *daemon, struct event *event)
{
    log_event(event, event->severity, "");
    record(daemon, event);
}

void event_log_system(struct daemon *daemon, enum severity severity, const char *name,
                      const char *format, ...)
{
    struct event event = event_make("", EVENT_SYSTEM, severity, name, daemon_time(daemon));
    va_list args;

    va_start(args, format);
    utf8_vformat(event.message, sizeof event.message, format, args);
    va_end(args);
    event_log_add(daemon, &event);
}

static void deliver(void *context)
{
    struct posted_event *posted = context;
    struct daemon *daemon = posted->daemon;
    struct event *event = &posted->event;

    if (event->acknowledged_ms == NOT_YET)
        log_event(event, event->severity, "");
    if (event->id == 0 && daemon->recorder)
        recorder_put_event(daemon->recorder, event);
    observers_tell(&daemon->observers, event, event);
    free(posted->details);
    free(posted);
}

void event_log_post(struct daemon *daemon, const struct event *event)
{
    struct posted_event *posted = xcalloc(1, sizeof *posted);

    posted->daemon = daemon;
    posted->event = *event;
    posted->event.details = posted->details = event->details ? xstrdup(event->details) : NULL;
    mailbox_post(daemon->mailbox, deliver, posted);
}

struct active_event *event_log_begin(struct daemon *daemon, const struct event *event)
{
    struct active_event *active = hold(daemon, event);

    active->event.end_ms = NOT_YET;
    log_event(event, event->severity, "Alarm: ");
    record(daemon, &active->event);
    return active;
}

void event_log_end(struct daemon *daemon, struct active_event *active, const char *details)
{
    int64_t time_ms = daemon_time(daemon);

    TAILQ_REMOVE(&daemon->active_events, active, list);
    active->event.end_ms = MAX(time_ms, active->event.start_ms); /* the clock may have gone back */
    active->event.details = details;
    log_event(&active->event, SEVERITY_INFO, "Alarm over: ");
    record(daemon, &active->event);
    free(active);
}

void event_log_acknowledge(struct daemon *daemon, struct active_event *active, const char *by)
{
    active->event.acknowledged_ms = daemon_time(daemon);
    utf8_copy(active->event.acknowledged_by, by);
    record(daemon, &active->event);
}
