#include "runtime/job_command.h"

#include <string.h>

#include "core/hex.h"
#include "core/memory.h"
#include "core/utf8.h"

enum {
    CALL_TIMEOUT = 60 * SECOND /* drivers time out sooner, and say why */
};

struct driver_call {
    struct job job;
    char what[200]; /* "Command start" */
    json_t *answer;
    bool fetches;   /* the outcome's data goes into the answer */
    size_t command; /* its index in the driver's table */
    struct sdo_request sdo;
    uint8_t data[SDO_DATA_MAX];
    int64_t deadline;
    bool done, failed;
    struct error error;
};

static void end(struct driver_call *call, const char *outcome)
{
    struct job *job = &call->job;

    if (job_has_sent(job)) {
        job->event.severity = call->failed ? SEVERITY_WARNING : SEVERITY_INFO;
        event_describe(&job->event, "%s: %s", call->what,
                       call->failed ? call->error.message : "done");
        job_record(job, outcome, json_deep_copy(call->answer));
    }
    job_end(job, call->failed ? &call->error : NULL, call->answer);
}

static void abort_call(struct job *job, const char *reason)
{
    struct driver_call *call = (struct driver_call *)job;

    call->failed = true;
    error_set(&call->error, ERROR_UNREACHABLE, "%s, so the outcome is not known", reason);
    end(call, "unconfirmed");
}

static int64_t step(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;

    if (call->done)
        end(call, call->failed ? "failed" : "applied");
    else if (now >= call->deadline)
        abort_call(job, "the board fell silent");
    else
        return call->deadline;
    return NEVER;
}

static bool has_news(const struct job *job)
{
    return ((const struct driver_call *)job)->done;
}

static void put_data(json_t *answer, const uint8_t *data, size_t size)
{
    char hex[2 * SDO_DATA_MAX + 1];

    hex_put_bytes(hex, data, MIN(size, (size_t)SDO_DATA_MAX));
    json_object_set_new(answer, "data", json_string(hex));
}

static void take_outcome(struct job *job, const struct outcome *outcome)
{
    struct driver_call *call = (struct driver_call *)job;

    call->done = true;
    call->failed = outcome->error != NULL;
    if (outcome->error)
        call->error = *outcome->error;
    else if (call->fetches)
        put_data(call->answer, outcome->data, outcome->size);
}

static void record_start(struct driver_call *call, const char *name)
{
    struct event *event = &call->job.event;

    utf8_copy(event->name, name);
    event->severity = SEVERITY_WARNING;
    event_describe(event, "%s: sent, but not confirmed", call->what);
    job_record(&call->job, "unconfirmed", json_deep_copy(call->answer));
}

static void begin_command(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;
    const struct driver_instance *instance = job->target.instance;
    const char *name = instance->driver->commands[call->command].name;

    call->deadline = now + CALL_TIMEOUT;
    call->answer = json_pack("{ss ss}", "device", job->target.context->name, "command", name);
    snprintf(call->what, sizeof call->what, "Command %s", name);
    record_start(call, name);
    instance->driver->run_command(instance->state, call->command, now);
}

struct job *job_command(size_t index)
{
    static const struct job_kind kind = {begin_command, step,         has_news,
                                         NULL,          take_outcome, abort_call};
    struct driver_call *call = xcalloc(1, sizeof *call);

    call->job.kind = &kind;
    call->command = index;
    return &call->job;
}

static void begin_sdo(struct job *job, int64_t now)
{
    struct driver_call *call = (struct driver_call *)job;
    const struct driver_instance *instance = job->target.instance;
    const struct sdo_request *sdo = &call->sdo;

    call->deadline = now + CALL_TIMEOUT;
    call->answer = json_pack("{si si}", "index", sdo->index, "sub", sdo->sub);
    call->fetches = !sdo->data;
    if (sdo->data) {
        put_data(call->answer, sdo->data, sdo->size);
        snprintf(call->what, sizeof call->what, "Unvalidated SDO write of %.64s to 0x%04X:%u",
                 json_string_value(json_object_get(call->answer, "data")), sdo->index, sdo->sub);
        record_start(call, "sdo_write");
        param_cache_expire(job->target.params); /* it may have been a parameter */
    }
    instance->driver->transfer_sdo(instance->state, sdo, now);
}

struct job *job_sdo(const struct sdo_request *request)
{
    static const struct job_kind kind = {begin_sdo, step, has_news, NULL, take_outcome, abort_call};
    struct driver_call *call = xcalloc(1, sizeof *call);

    call->job.kind = &kind;
    call->sdo = *request;
    if (request->data)
        call->sdo.data = memcpy(call->data, request->data, request->size);
    return &call->job;
}
