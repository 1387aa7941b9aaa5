/* The jobs that are one call of the driver and its outcome: commands and raw SDO transfers. */
#pragma once

#include "runtime/job.h"

/* `index` is in the driver's table of commands. */
struct job *job_command(size_t index);

/* The request is copied, with its data. */
struct job *job_sdo(const struct sdo_request *request);
