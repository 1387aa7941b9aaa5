#include "daemon/job.h"

#include <stdlib.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/daemon.h"
#include "formats/text/json.h"

bool job_may_write(const struct board *board, struct error *error)
{
    const struct device *device = board->device;

    if (device->read_only)
        return fail(error, ERROR_FORBIDDEN, "%s is read-only, by read_only in the configuration",
                    device->name);
    return board->link_up || device_explain(device, error);
}

void *job_open(size_t size, const struct job_kind *kind, struct board *board,
               const struct asker *asker, struct error *error)
{
    if (board->job) {
        error_set(error, ERROR_BUSY, "another write to %s is under way, for %s",
                  board->device->name, board->job->event.source);
        return NULL;
    }

    struct job *job = xcalloc(1, size);
    *job = (struct job){.kind = kind, .board = board, .asker = *asker};
    job->event = event_make(board->device->name, EVENT_COMMAND, SEVERITY_INFO, "", 0);
    utf8_copy(job->event.source, asker->name);
    board->job = job;
    board_wake(board);
    return job;
}

void job_record(struct job *job, const char *outcome, json_t *details)
{
    struct daemon *daemon = job->board->device->daemon;
    struct buffer text = {0};

    json_object_set_new(details, "outcome", json_string(outcome));
    json_write(&text, details);
    job->event.end_ms = daemon_time(daemon);
    job->event.details = text.data;
    if (job_has_sent(job)) {
        event_log_add(daemon, &job->event);
    } else {
        /* This one is only for the case that the daemon does not live to record the outcome. */
        job->event.start_ms = job->event.end_ms;
        recorder_put_event(daemon->recorder, &job->event);
    }
    job->event.details = NULL;
    buffer_free(&text);
    json_decref(details);
}

void job_end(struct job *job, const struct error *error, json_t *answer)
{
    job->board->job = NULL;
    if (job_has_sent(job))
        json_object_set_new(answer, "event_id", json_integer(job->event.id));
    if (job->asker.ended)
        job->asker.ended(job->asker.context, error, answer);
    else
        json_decref(answer);
    free(job);
}

bool job_has_sent(const struct job *job)
{
    return job->event.id != 0;
}

void job_abandon(struct job *job)
{
    job->asker.ended = NULL;
    if (job->kind->can_be_called_off && !job_has_sent(job))
        job_abort(job, "it was called off");
}

int64_t job_step(struct job *job, int64_t now)
{
    return job->kind->step(job, now);
}

bool job_has_news(const struct job *job)
{
    return job->kind->has_news(job);
}

void job_take_params(struct job *job, const struct param_set *set)
{
    if (job->kind->take_params)
        job->kind->take_params(job, set);
}

void job_take_outcome(struct job *job, const struct outcome *outcome)
{
    job->kind->take_outcome(job, outcome);
}

void job_abort(struct job *job, const char *reason)
{
    job->kind->abort(job, reason);
}
