#include "daemon/http/job_reply.h"

struct board *request_board(const struct request *request, struct error *error)
{
    const struct device *device = request_device(request, error);

    if (device && !device->board)
        error_set(error, ERROR_USAGE, "%s is a bank: ask one of its packs", device->name);
    return device ? device->board : NULL;
}

/* A failing disk is shown elsewhere, and must not hide what happened to the board. */
static bool wait_for_disk(struct request *request, struct error *error)
{
    recorder_flush(request->daemon->recorder, error);
    return true;
}

static void on_ended(void *context, const struct error *error, json_t *answer)
{
    struct request *request = context;
    bool recorded = json_object_get(answer, "event_id");

    if (error)
        reply_error(request, error, answer);
    else
        reply_json(request, answer);

    if (recorded)
        request_offload_chore(request, wait_for_disk);
    else
        request_resume(request);
}

struct asker job_reply_asker(struct request *request)
{
    return (struct asker){request_asker(request), on_ended, request};
}

static void abandon(struct request *request)
{
    job_abandon(request->context);
}

bool job_reply_wait(struct request *request, struct job *job)
{
    request->context = job;
    return job && request_wait(request, abandon);
}
