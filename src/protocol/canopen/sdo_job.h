/* The transfers that a person has asked for: parameter writes and raw access. */
#pragma once

#include "protocol/canopen/profile.h"

enum errand_step {
    ERRAND_NONE,
    ERRAND_PARAMS,
    ERRAND_SAVE,
    ERRAND_RAW,
    ERRAND_RAW_CHECK, /* of a write that got no reply */
};

/* Start from {host, profile}. Each errand ends with one host->done(). */
struct errand {
    struct driver_host *host;
    const struct profile *profile;
    enum errand_step step;

    struct param_set set;
    param_mask unwritten;

    struct sdo_request request;
    uint8_t data[SDO_DATA_MAX];
};

void errand_write_params(struct errand *errand, const struct param_set *set, param_mask changed);
void errand_transfer(struct errand *errand, const struct sdo_request *request);

/* Starts the next transfer of an errand that has a step, and takes its result. */
void errand_begin_step(struct errand *errand, struct sdo_client *client, int64_t now);
void errand_end_step(struct errand *errand, const struct sdo_client *client);
