/* Requests that read a device's stored samples, on a worker's thread. */
#pragma once

#include "daemon/http/http.h"

/* A configured device may have no samples yet, and one with samples need not be configured. */
bool stored_offload(struct request *request, request_handler *work, struct error *error);

/*
 * For a route that answers for a running device at once, after request_device() has failed with
 * `error`. That remains the answer unless `work` can open an archived device of the path's name.
 */
bool stored_offload_archived(struct request *request, request_handler *work, struct error *error);
struct store *stored_open_archived(struct request *request, struct error *error);

/* The name that the samples are stored under. */
const char *stored_device(const struct request *request);

enum stored_reading {
    STORED_HISTORY, /* writes nothing, since pages ask for it again and again */
    STORED_SAMPLES, /* commits those that wait */
};

/* With the very latest samples in it. While the disk fails, what it holds is still served. */
struct store *stored_open(struct request *request, enum stored_reading reading,
                          struct error *error);

/* As stored_offload(), for a change. It sets the sender, and renews the daily results after it. */
bool stored_offload_change(struct request *request, request_handler *work, struct error *error);

/* A connection for that change, to be closed. The very latest samples are in it. */
struct store *stored_join(struct request *request, struct error *error);

/* For `after_work`: the device's daily results are brought up to date soon. */
void stored_update_daily(struct request *request);

/* Reads the query's `format`, which is json by default. */
bool stored_wants_csv(const struct request *request, bool *csv, struct error *error);

/* Makes the answer the file DEVICE-CONTENT.csv. */
void stored_name_csv(struct request *request, const char *content);
