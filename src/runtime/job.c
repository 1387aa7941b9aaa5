#include "runtime/job.h"

#include <stdlib.h>

#include "core/utf8.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"

void job_begin(struct job *job, const struct job_target *target, const struct requester *requester)
{
    job->target = *target;
    job->requester = *requester;
    job->event = event_make(target->context->name, EVENT_COMMAND, SEVERITY_INFO, "", 0);
    utf8_copy(job->event.source, requester->name);
    job->kind->begin(job, context_now(target->context));
}

bool job_has_sent(const struct job *job)
{
    return job->event.id != 0;
}

void job_record(struct job *job, const char *outcome, json_t *details)
{
    const struct services *services = job->target.context->services;
    struct buffer text = {0};

    json_object_set_new(details, "outcome", json_string(outcome));
    json_write(&text, details);
    job->event.end_ms = event_log_time(services->events);
    job->event.details = text.data;
    if (job_has_sent(job)) {
        event_log_add(services->events, &job->event);
    } else {
        /* This one is only for the case that the daemon does not live to record the outcome. */
        job->event.start_ms = job->event.end_ms;
        recorder_put_event(services->recorder, &job->event);
    }
    job->event.details = NULL;
    buffer_free(&text);
    json_decref(details);
}

void job_end(struct job *job, const struct error *error, json_t *answer)
{
    job->ended = true;
    job->failed = error != NULL;
    if (error)
        job->error = *error;
    job->answer = answer;
    if (job_has_sent(job))
        json_object_set_new(answer, "event_id", json_integer(job->event.id));
}

void job_close(struct job *job)
{
    if (job->requester.ended)
        job->requester.ended(job->requester.context, job->failed ? &job->error : NULL, job->answer);
    else
        json_decref(job->answer);
    free(job);
}
