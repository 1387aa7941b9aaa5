#include "runtime/write_event.h"

#include "formats/text/json.h"
#include "runtime/event_log.h"

enum {
    DISK_POLL_MS = 2
};

static const char *const outcome_names[] = {
    [WRITE_APPLIED] = "applied", [WRITE_FAILED] = "failed",           [WRITE_PARTIAL] = "partial",
    [WRITE_UNSAVED] = "unsaved", [WRITE_UNCONFIRMED] = "unconfirmed",
};

static void put_quietly(struct event_log *log, struct event *event)
{
    recorder_put_event(log->recorder, event);
}

static void record(struct event_log *log, void (*add)(struct event_log *log, struct event *event),
                   struct event *event, enum write_outcome outcome, json_t *details)
{
    struct buffer text = {0};

    json_object_set_new(details, "outcome", json_string(outcome_names[outcome]));
    json_write(&text, details);
    event->details = text.data;
    add(log, event);
    event->details = NULL;
    buffer_free(&text);
    json_decref(details);
}

void write_event_intend(const struct device_context *context, struct event *event, json_t *details)
{
    if (event->id == 0)
        event->start_ms = event->end_ms = event_log_time(context->services->events);
    event->severity = SEVERITY_WARNING;
    record(context->services->events, put_quietly, event, WRITE_UNCONFIRMED, details);
}

void write_event_conclude(const struct device_context *context, struct event *event,
                          enum write_outcome outcome, json_t *details)
{
    int64_t time_ms = event_log_time(context->services->events);

    /* An intent is told from an outcome by having taken no time. */
    event->end_ms = MAX(time_ms, event->start_ms + 1);
    record(context->services->events, event_log_add, event, outcome, details);
}

void disk_wait_begin(struct disk_wait *wait, const struct device_context *context, int64_t patience)
{
    *wait = (struct disk_wait){recorder_begin_flush(context->services->recorder),
                               context_now(context) + patience};
}

int64_t disk_wait_step(struct disk_wait *wait, const struct device_context *context)
{
    struct recorder *recorder = context->services->recorder;
    int64_t now = context_now(context);
    struct recorder_health health;
    bool flushed = recorder_has_flushed(recorder, wait->ticket);

    if (!flushed && now < wait->until)
        return now + DISK_POLL_MS;
    recorder_health(recorder, &health);
    wait->failed = health.failing || !flushed;
    wait->error =
        health.failing ? health.fault : (struct error){ERROR_FAILED, "the disk does not answer"};
    wait->ticket = 0;
    return NEVER;
}
