/* The jobs that are one call of the driver and its outcome: commands and raw SDO transfers. */
#include <string.h>

#include "core/hex.h"
#include "core/utf8.h"
#include "daemon/job.h"
#include "os/clock.h"

enum {
    ERRAND_TIMEOUT = 60 * SECOND /* drivers time out sooner, and say why */
};

struct errand {
    struct job job;
    char what[200]; /* "Command start" */
    json_t *answer;
    bool fetches; /* the outcome's data goes into the answer */
    int64_t deadline;
    bool done, failed;
    struct error error;
};

static void end(struct errand *errand, const char *outcome)
{
    struct job *job = &errand->job;

    if (job_has_sent(job)) {
        job->event.severity = errand->failed ? SEVERITY_WARNING : SEVERITY_INFO;
        event_describe(&job->event, "%s: %s", errand->what,
                       errand->failed ? errand->error.message : "done");
        job_record(job, outcome, json_deep_copy(errand->answer));
    }
    job_end(job, errand->failed ? &errand->error : NULL, errand->answer);
}

static void abort_errand(struct job *job, const char *reason)
{
    struct errand *errand = (struct errand *)job;

    errand->failed = true;
    error_set(&errand->error, ERROR_UNREACHABLE, "%s, so the outcome is not known", reason);
    end(errand, "unconfirmed");
}

static int64_t step(struct job *job, int64_t now)
{
    struct errand *errand = (struct errand *)job;

    if (errand->done)
        end(errand, errand->failed ? "failed" : "applied");
    else if (now >= errand->deadline)
        abort_errand(job, "the board fell silent");
    else
        return errand->deadline;
    return NEVER;
}

static bool has_news(const struct job *job)
{
    return ((const struct errand *)job)->done;
}

static void put_data(json_t *answer, const uint8_t *data, size_t size)
{
    char hex[2 * SDO_DATA_MAX + 1];

    hex_put_bytes(hex, data, MIN(size, (size_t)SDO_DATA_MAX));
    json_object_set_new(answer, "data", json_string(hex));
}

static void take_outcome(struct job *job, const struct outcome *outcome)
{
    struct errand *errand = (struct errand *)job;

    errand->done = true;
    errand->failed = outcome->error != NULL;
    if (outcome->error)
        errand->error = *outcome->error;
    else if (errand->fetches)
        put_data(errand->answer, outcome->data, outcome->size);
}

static struct errand *open_errand(struct board *board, const struct asker *asker,
                                  struct error *error)
{
    static const struct job_kind kind = {step, has_news, NULL, take_outcome, abort_errand};
    struct errand *errand = job_open(sizeof *errand, &kind, board, asker, error);

    if (errand)
        errand->deadline = monotonic_ms() + ERRAND_TIMEOUT;
    return errand;
}

static void record_start(struct errand *errand, const char *name)
{
    struct event *event = &errand->job.event;

    utf8_copy(event->name, name);
    event->severity = SEVERITY_WARNING;
    event_describe(event, "%s: sent, but not confirmed", errand->what);
    job_record(&errand->job, "unconfirmed", json_deep_copy(errand->answer));
}

static const struct driver_command *find_command(const struct board *board, const char *name,
                                                 struct error *error)
{
    struct spelling spelling = {.typed = name};
    const struct driver_command *command = board->driver->commands;

    if (!command || !command->name) {
        error_set(error, ERROR_NOT_FOUND, "%s has no commands", board->device->name);
        return NULL;
    }
    for (; command->name; command++) {
        if (name_equals(name, command->name))
            return command;
        spelling_offer(&spelling, command->name);
    }
    spelling_report(&spelling, "command", error);
    error->kind = ERROR_NOT_FOUND;
    return NULL;
}

struct job *job_command(struct board *board, const struct asker *asker, const char *name,
                        struct error *error)
{
    const struct driver_command *command = find_command(board, name, error);
    struct errand *errand =
        command && job_may_write(board, error) ? open_errand(board, asker, error) : NULL;

    if (!errand)
        return NULL;
    snprintf(errand->what, sizeof errand->what, "Command %s", command->name);
    errand->answer = json_pack("{ss ss}", "device", board->device->name, "command", command->name);
    record_start(errand, command->name);
    board->driver->run_command(board->state, (size_t)(command - board->driver->commands),
                               monotonic_ms());
    return &errand->job;
}

static bool may_transfer(const struct board *board, const struct sdo_request *request,
                         struct error *error)
{
    if (!board->driver->transfer_sdo)
        return fail(error, ERROR_USAGE, "%s is not a CANopen device", board->device->name);
    if (request->data)
        return job_may_write(board, error);
    return board->link_up || device_explain(board->device, error);
}

struct job *job_sdo(struct board *board, const struct asker *asker,
                    const struct sdo_request *request, struct error *error)
{
    struct errand *errand =
        may_transfer(board, request, error) ? open_errand(board, asker, error) : NULL;

    if (!errand)
        return NULL;
    errand->answer = json_pack("{si si}", "index", request->index, "sub", request->sub);
    errand->fetches = !request->data;
    if (request->data) {
        put_data(errand->answer, request->data, request->size);
        snprintf(errand->what, sizeof errand->what, "Unvalidated SDO write of %.64s to 0x%04X:%u",
                 json_string_value(json_object_get(errand->answer, "data")), request->index,
                 request->sub);
        record_start(errand, "sdo_write");
        /* It may have been a parameter, so they are read again before they are next shown. */
        board->params.known = false;
    }
    board->driver->transfer_sdo(board->state, request, monotonic_ms());
    return &errand->job;
}
