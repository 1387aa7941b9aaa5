#include "runtime/job.h"

#include <stdlib.h>

#include "core/utf8.h"
#include "formats/text/json.h"

void job_begin(struct job *job, const struct job_target *target, const struct requester *requester)
{
    job->target = *target;
    job->requester = *requester;
    job->event = event_make(target->context->name, EVENT_COMMAND, SEVERITY_INFO, "", 0);
    utf8_copy(job->event.source, requester->name);
    job->kind->begin(job, context_now(target->context));
}

struct error job_disk_fault(const struct job *job)
{
    struct error fault;

    error_set(&fault, ERROR_FAILED, "the write cannot be recorded (%s)", job->disk.error.message);
    return fault;
}

void job_end(struct job *job, const struct error *error, json_t *answer)
{
    job->ended = true;
    job->failed = error != NULL;
    if (error)
        job->error = *error;
    job->answer = answer;
    if (job->sent)
        json_object_set_new(answer, "event_id", json_integer(job->event.id));
    if (job->sent && job->disk.failed)
        json_object_set_new(answer, "unrecorded", json_string(job->disk.error.message));
}

void job_close(struct job *job)
{
    if (job->requester.ended)
        job->requester.ended(job->requester.context, job->failed ? &job->error : NULL, job->answer);
    else
        json_decref(job->answer);
    free(job);
}
