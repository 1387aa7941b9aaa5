#include "runtime/event_log.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "os/log.h"

enum {
    ACTIVE_EVENTS_MAX = 100000, /* taken up at a start */
    CLOCK_STEP_LEAST = 2 * SECOND,
};

struct posted_event {
    struct event_log *log;
    struct event event;
    char *details;
};

static void keep_details(struct active_event *active)
{
    char *copy = active->event.details ? xstrdup(active->event.details) : NULL;

    free(active->details);
    active->event.details = active->details = copy;
}

static void release(struct active_event *active)
{
    free(active->details);
    free(active);
}

static struct active_event *hold(struct event_log *log, const struct event *event)
{
    struct active_event *active = xcalloc(1, sizeof *active);

    active->event = *event;
    keep_details(active);
    TAILQ_INSERT_HEAD(&log->active, active, list);
    return active;
}

static bool take_up(void *log, const struct event *event)
{
    hold(log, event);
    return true;
}

void event_log_open(struct event_log *log, const struct clock *clock, struct observers *observers,
                    struct mailbox *mailbox)
{
    *log = (struct event_log){clock, observers, mailbox};
    log->clock_offset = clock->wall(clock) - clock_now(clock);
    TAILQ_INIT(&log->active);
}

bool event_log_resume(struct event_log *log, struct store *store, struct error *error)
{
    const struct event_filter filter = {.kinds = 1U << EVENT_ALARM,
                                        .from_ms = TIMESTAMP_MIN,
                                        .to_ms = TIMESTAMP_MAX,
                                        .active = true,
                                        .limit = ACTIVE_EVENTS_MAX};

    return store_read_events(store, &filter, take_up, log, error);
}

void event_log_close(struct event_log *log)
{
    struct active_event *active = TAILQ_FIRST(&log->active);

    while (active) {
        struct active_event *next = TAILQ_NEXT(active, list);

        release(active);
        active = next;
    }
    TAILQ_INIT(&log->active);
    flaps_free(&log->flaps);
}

static void log_event(const struct event *event, enum severity severity, const char *prefix)
{
    bool by_person = strcmp(event->source, "host") != 0 && strcmp(event->source, "board") != 0;

    log_line(severity, "%s%s%s%s%s%s%s", event->device, event->device[0] ? ": " : "", prefix,
             event->message, by_person ? " (" : "", by_person ? event->source : "",
             by_person ? ")" : "");
}

static void record(struct event_log *log, struct event *event)
{
    recorder_put_event(log->recorder, event);
    observers_tell(log->observers, event, event);
}

/* `flap` is NULL for an event that is never folded. The log line for a fold claims no state. */
static void report(struct event_log *log, struct event *event, struct flap *flap,
                   enum severity severity, const char *prefix)
{
    if (!flap || !flap_is_folded(flap)) {
        log_event(event, severity, prefix);
        record(log, event);
        if (flap)
            flap->first.id = event->id;
        return;
    }
    if (clock_now(log->clock) >= flap->log_due) {
        log_event(event, event->severity, "Keeps coming and going: ");
        flap->log_due = clock_now(log->clock) + RECORDER_DEFERRAL;
    }
    recorder_defer_event(log->recorder, event);
    observers_tell(log->observers, event, event);
}

static void add_folding(struct event_log *log, struct event *event)
{
    int64_t now = clock_now(log->clock);
    struct flap *flap = flaps_begin(&log->flaps, event, now);

    flap_end(flap, event, now);
    report(log, event, flap, event->severity, "");
}

/* What people do is never folded. */
void event_log_add(struct event_log *log, struct event *event)
{
    if (event->id == 0 && (event->kind == EVENT_LINK || event->kind == EVENT_NOTICE))
        add_folding(log, event);
    else
        report(log, event, NULL, event->severity, "");
}

int64_t event_log_time(struct event_log *log)
{
    const struct clock *clock = log->clock;
    int64_t before = clock_now(clock), time_ms = clock->wall(clock), after = clock_now(clock);
    int64_t step = time_ms - after - log->clock_offset;

    /* Being held up between the readings would look like a step. */
    if (after - before > CLOCK_STEP_LEAST / 2)
        return time_ms;
    log->clock_offset += step;
    if (llabs(step) >= CLOCK_STEP_LEAST) {
        recorder_clock_stepped(log->recorder, step);
        event_log_system(log, SEVERITY_WARNING, "clock_step",
                         "The clock was set %s by %.3f s; earlier times stay as they were recorded",
                         step > 0 ? "forward" : "back", (double)llabs(step) / SECOND);
    }
    return time_ms;
}

void event_log_system(struct event_log *log, enum severity severity, const char *name,
                      const char *format, ...)
{
    struct event event = event_make("", EVENT_SYSTEM, severity, name, event_log_time(log));
    va_list args;

    va_start(args, format);
    utf8_vformat(event.message, sizeof event.message, format, args);
    va_end(args);
    event_log_add(log, &event);
}

static void deliver(void *context)
{
    struct posted_event *posted = context;
    struct event_log *log = posted->log;
    struct event *event = &posted->event;

    if (event->id != 0 || !log->recorder) {
        if (event->acknowledged_ms == NOT_YET)
            log_event(event, event->severity, "");
        observers_tell(log->observers, event, event);
    } else if (event->kind == EVENT_SYSTEM && event->end_ms != NOT_YET) {
        add_folding(log, event); /* such as an output's connection, lost and found */
    } else {
        event_log_add(log, event);
    }
    free(posted->details);
    free(posted);
}

void event_log_post(struct event_log *log, const struct event *event)
{
    struct posted_event *posted = xcalloc(1, sizeof *posted);

    posted->log = log;
    posted->event = *event;
    posted->event.details = posted->details = event->details ? xstrdup(event->details) : NULL;
    mailbox_post(log->mailbox, deliver, posted);
}

struct active_event *event_log_begin(struct event_log *log, const struct event *event)
{
    struct active_event *active = hold(log, event);

    active->event.end_ms = NOT_YET;
    active->flap = flaps_begin(&log->flaps, &active->event, clock_now(log->clock));
    report(log, &active->event, active->flap, event->severity, "Alarm: ");
    observers_tell(log->observers, alarm, &active->event);
    return active;
}

void event_log_end(struct event_log *log, struct active_event *active, const char *details)
{
    int64_t time_ms = event_log_time(log);

    TAILQ_REMOVE(&log->active, active, list);
    active->event.end_ms = MAX(time_ms, active->event.start_ms); /* the clock may have gone back */
    active->event.details = details;
    if (active->flap)
        flap_end(active->flap, &active->event, clock_now(log->clock));
    report(log, &active->event, active->flap, SEVERITY_INFO, "Alarm over: ");
    observers_tell(log->observers, alarm, &active->event);
    release(active);
}

void event_log_revise(struct event_log *log, struct active_event *active, const char *message,
                      const char *details)
{
    utf8_copy(active->event.message, message);
    active->event.details = details;
    if (active->flap)
        flap_revise(active->flap, &active->event);
    keep_details(active);
    recorder_defer_event(log->recorder, &active->event);
    observers_tell(log->observers, event, &active->event);
}

void event_log_end_orphan(struct event_log *log, struct active_event *active)
{
    event_log_end(log, active, "{\"device_removed\":true}");
}

void event_log_rename(struct event_log *log, const char *from, const char *to)
{
    struct active_event *active;

    TAILQ_FOREACH (active, &log->active, list)
        if (to && strcmp(active->event.device, from) == 0)
            utf8_copy(active->event.device, to);
    flaps_rename(&log->flaps, from, to ? to : "");
    recorder_rename(log->recorder, from, to);
}

void event_log_acknowledge(struct event_log *log, struct active_event *active, const char *by)
{
    active->event.acknowledged_ms = event_log_time(log);
    utf8_copy(active->event.acknowledged_by, by);
    recorder_release_deferred(log->recorder); /* or an earlier state would be written over this */
    record(log, &active->event);
}
