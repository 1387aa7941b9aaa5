/* The transfers that a person has asked for: parameter writes and raw access. */
#pragma once

#include "protocol/canopen/profile.h"

enum sdo_job_step {
    SDO_JOB_NONE,
    SDO_JOB_PARAMS,
    SDO_JOB_SAVE,
    SDO_JOB_RAW,
    SDO_JOB_RAW_CHECK, /* of a write that got no reply */
};

/* Start from {host, profile}. Each job ends with one host->done(). */
struct sdo_job {
    struct driver_host *host;
    const struct profile *profile;
    enum sdo_job_step step;

    struct param_set set;
    param_mask unwritten;

    struct sdo_request request;
    uint8_t data[SDO_DATA_MAX];
};

void sdo_job_write_params(struct sdo_job *job, const struct param_set *set, param_mask changed);
void sdo_job_transfer(struct sdo_job *job, const struct sdo_request *request);

/* Starts the next transfer of a job that has a step, and takes its result. */
void sdo_job_begin_step(struct sdo_job *job, struct sdo_client *client, int64_t now);
void sdo_job_end_step(struct sdo_job *job, const struct sdo_client *client);
