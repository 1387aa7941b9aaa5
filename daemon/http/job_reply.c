#include "daemon/http/job_reply.h"

/* A failing disk is shown elsewhere, and must not hide what happened to the board. */
static bool wait_for_disk(struct request *request, struct error *error)
{
    recorder_flush(request->storage->recorder, error);
    return true;
}

static void on_ended(void *context, const struct error *error, json_t *answer)
{
    struct request *request = context;
    bool recorded = json_object_get(answer, "event_id") && !json_object_get(answer, "unrecorded");

    if (error)
        reply_error(request, error, answer);
    else
        reply_json(request, answer);

    if (recorded)
        request_offload_write(request, wait_for_disk);
    else
        request_resume(request);
}

struct requester job_reply_requester(struct request *request)
{
    return (struct requester){request_sender(request), on_ended, request};
}

static void abandon(struct request *request)
{
    board_abandon_job(request->context);
}

bool job_reply_wait(struct request *request, const struct device *device)
{
    request->context = board_of(device->source);
    return request_wait(request, abandon);
}
