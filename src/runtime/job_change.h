/* The job that runs a write transaction, shows how far it is, and records what came of it. */
#pragma once

#include "runtime/job.h"

/* `wait` is how long the board may take to become ready for it. */
struct job *job_change(const struct param_set *wanted, int64_t wait);
