/* What the monitor knows of the daemon, kept up to date from its stream. */
#pragma once

#include <jansson.h>

#include "core/error.h"

struct device_model {
    json_t *device;     /* as the API gives it */
    json_t *sample;     /* the latest, live or not; NULL if there has been none */
    int64_t sampled_at; /* by our own clock, as the daemon's may differ */
};

/* Start from {0}. */
struct monitor_model {
    struct device_model *devices;
    size_t count;
    json_t *status;
    int64_t heard_at;
    char lost[ERROR_MESSAGE_MAX]; /* why there is no stream; "" while there is */
};

void model_free(struct monitor_model *model);

/* Takes an event of the subscription. */
void model_update(struct monitor_model *model, const char *type, const char *data, int64_t now);

/* The device's place, or `count` if there is none of that name. */
size_t model_find(const struct monitor_model *model, const char *name);

/* Whether its sample may be shown as the present. */
bool model_is_live(const struct monitor_model *model, const struct device_model *watched);
