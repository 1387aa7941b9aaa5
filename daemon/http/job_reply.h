/* A request that waits for a job on a board, and is answered with its outcome. */
#pragma once

#include "daemon/http/http.h"
#include "runtime/control.h"

/* What to begin the job with. */
struct requester job_reply_requester(struct request *request);

/* Waits for the job that the device's board has just begun. Always true. */
bool job_reply_wait(struct request *request, const struct device *device);
