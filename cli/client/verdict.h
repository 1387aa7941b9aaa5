/* The daemon's verdict on a device and on itself, as `status` and the monitor word it. */
#pragma once

#include <jansson.h>

#include "core/event.h"
#include "runtime/status.h"

/* STATUS_UNKNOWN if the daemon is too old to give one. */
enum status_level verdict_level(const json_t *device);

/* One thing that a person should know. The pointers last as long as the JSON. */
struct remark {
    enum severity severity;
    char label[32]; /* "warning", "latched", "unwatched" */
    char text[2 * ERROR_MESSAGE_MAX];
    const char *advice;    /* "" for none */
    const json_t *problem; /* the member of `problems` or `notices` that it tells of, or NULL */
};

/* Start from {0}, and free `items`. */
struct remarks {
    struct remark *items;
    size_t count;
};

/* Adds its problems, worst first, then what is not checked, switches that are off, and notices. */
void remarks_add_device(struct remarks *remarks, const json_t *device);

/* Adds the faults in GET /status, worst first: of the store, then of notifications. */
void remarks_add_daemon(struct remarks *remarks, const json_t *status);

/* The lowest or the highest cell of a sample: "3.210 (3)", without a number if it has none, or "-".
 */
struct cell_text {
    char text[32];
};

struct cell_text cell_text(const json_t *sample, const char *reading);
