/* The job that runs a write transaction, shows how far it is, and records what came of it. */
#pragma once

#include "runtime/job.h"

struct job *job_change(const struct change_request *request);

/* What a change would do to a board that holds `held`. It sets *answer even if it is false. */
bool job_change_dry_run(const struct job_target *target, const struct change_request *request,
                        const struct param_set *held, json_t **answer, struct error *error);
