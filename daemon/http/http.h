/*
 * What a route is written against. Its handler runs on the event loop, and either answers at once,
 * or hands the request to a worker thread, or leaves it waiting for something to happen.
 */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "daemon/http/api.h"

#define API "/api/v1"

enum {
    REQUEST_BODY_MAX = 64 * 1024
};

struct request {
    struct api *api; /* NULL while a worker has the request */
    const struct storage *storage;
    const struct route *route;
    char *name, *item;    /* what stands for the first and the second {...} of the route's path */
    struct options query; /* checked against the route's keys */
    struct buffer input;  /* the body that came with it */
    char *input_type;     /* its Content-Type, or "". A copy: a worker outlives the connection */
    char *if_match;       /* that header, or NULL */
    enum role role;
    char token_name[DEVICE_NAME_MAX]; /* "" without a token */
    const char *sender; /* for a worker, where the handler has set it to request_sender() */

    /* The answer, which is 200 and JSON unless these are changed. */
    unsigned status;
    const char *type; /* not copied */
    char *filename;   /* makes it a download; it is freed, and must need no quoting */
    char etag[24];    /* with its quotes; "" for none */
    struct buffer body;

    /* For the handler: `release` is called on the loop when the request is done with. */
    void *context;
    void (*release)(void *context);
    void (*after_work)(struct request *request); /* on the loop, however a worker has fared */
};

/* On false, the error is the answer. */
typedef bool request_handler(struct request *request, struct error *error);

/* Tables of these end with {0}. They route requests, and they are the paths of openapi.json. */
struct route {
    const char *method;
    const char *path; /* API "/devices/{name}/history" */
    enum role role;   /* the least */
    request_handler *handle;
    const char *summary;
    const struct option_spec *query; /* any other key is refused; may be NULL */
    /* A schema of daemon/http/schemas.json ("Device", "Device[]") or media types ("text/csv");
     * several with spaces between. */
    const char *takes, *gives;
    size_t body_max;         /* 0 for REQUEST_BODY_MAX */
    const char *viewer_with; /* a switch in the query that makes it harmless, or NULL */
};

/* The device that the path names. For the loop only: a reload may free it. */
struct device *request_device(const struct request *request, struct error *error);

/* The members of a body that is a flat JSON object, as text. An empty body has none. */
bool request_values(const struct request *request, struct options *values, struct error *error);

/* Who asks, for the event log: "token laptop", "user pi". For the loop only. */
const char *request_sender(struct request *request);

/* Records something that the sender has done to the daemon, as an event. For the loop only. */
void request_record(struct request *request, const char *name, const char *format, ...)
    PRINTF(3, 4);

/* Whether the sender's address may try a secret now. On false, the answer says how long to wait. */
bool request_may_sign_in(struct request *request);

/* Refuses a secret, and counts that against the sender's address. Always false. */
bool reply_bad_sign_in(struct request *request, const char *message);

/* Appends to the body and releases `json`. Always true. */
bool reply_json(struct request *request, json_t *json);

/* Replaces the body with an error that no enum error_kind stands for. Always false. */
bool reply_refusal(struct request *request, unsigned status, const char *code, const char *message);

/* Replaces the body with an error. Takes `details`, which may be NULL. */
void reply_error(struct request *request, const struct error *error, json_t *details);

/*
 * Has `handler` finish the request on another thread. It may use the request and its storage.
 * Always true, so a handler ends with `return request_offload(...)`.
 */
bool request_offload(struct request *request, request_handler *handler);

/* The same for the last step of a change, which must not queue behind long queries. */
bool request_offload_write(struct request *request, request_handler *handler);

/* For workers: a connection for reading, which is closed with the request. */
struct store *request_store(struct request *request, struct error *error);

/*
 * For workers with a long answer: call it as the body grows. Once there is enough it is sent, and
 * this blocks while the client is behind. False if the client has gone, so the work can stop. A
 * failure after something has been sent cuts the connection, so that the client can tell.
 */
bool reply_flush(struct request *request);

/* For workers with a long computation: whether the client has gone. */
bool request_abandoned(struct request *request);

/*
 * Leaves the request unanswered until request_resume() or request_offload(). If the client goes
 * first, `abandon` is called instead, after which the request must not be used. Always true.
 */
bool request_wait(struct request *request, void (*abandon)(struct request *request));
void request_resume(struct request *request);

/* Makes the answer one without an end, to which request_push() adds. Always true. */
bool request_stream(struct request *request);

/* False if it has cut the client off, for falling more than `backlog_max` bytes behind. */
bool request_push(struct request *request, const struct buffer *bytes, size_t backlog_max);

/* Ends a stream. `release` follows later, from the loop. */
void request_hang_up(struct request *request);
