/* A request that waits for a job on a board, and is answered with its outcome. */
#pragma once

#include "daemon/http/http.h"
#include "daemon/job.h"

/* The board of the device that the path names. */
struct board *request_board(const struct request *request, struct error *error);

/* What to start the job with. */
struct asker job_reply_asker(struct request *request);

/* Waits for the job; false if that is NULL. */
bool job_reply_wait(struct request *request, struct job *job);
