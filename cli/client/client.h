/* bmsctl's side of the daemon's API. Paths start below /api/v1, as in "/devices". */
#pragma once

#include <jansson.h>

#include "cli/command.h"
#include "core/buffer.h"

struct client;

/* Finds the daemon by --socket or --url; with neither, the user's own or else the system's. */
struct client *client_open(const struct invocation *call, struct error *error);
void client_close(struct client *client);

struct client_request {
    const char *method; /* GET if NULL */
    const char *path;
    const struct options *query; /* or NULL */
    const json_t *json;          /* the body, or NULL */
    const struct buffer *body;   /* a body of another kind, or NULL */
    const char *content_type;    /* of `body` */
    int64_t wait;                /* how much longer than usual the answer may take, in ms */
    const char *if_match;        /* or NULL */
    bool writes_to_board;        /* so a lost answer leaves the board in doubt */
};

/* The answer, to be released. On NULL, the error is the daemon's own if it gave one. */
json_t *client_call(struct client *client, const struct client_request *request,
                    struct error *error);
json_t *client_get(struct client *client, const char *path, struct error *error);

/* The whole {"error": ...} object of the latest call that failed with one, or NULL. Borrowed. */
const json_t *client_failure(const struct client *client);

/* Takes a piece of an answer. It returns false to stop, which is not a failure. */
typedef bool client_sink(void *context, const char *bytes, size_t size);

/* Hands over a long answer as it arrives. */
bool client_download(struct client *client, const struct client_request *request, client_sink *take,
                     void *context, struct error *error);

/*
 * The same in steps, for a caller that has an input of its own. client_advance() waits until the
 * daemon or `fd` has something or `timeout` ms have passed, and is false once the request has
 * ended. client_finish() then tells how. client_close() gives a request up at any time.
 */
void client_start(struct client *client, const struct client_request *request, client_sink *take,
                  void *context);
bool client_advance(struct client *client, int fd, int64_t timeout);
bool client_finish(struct client *client, struct error *error);

/* Those that are only in the database; none if the daemon cannot tell. To be released. */
json_t *client_archived_devices(struct client *client);

/* The device of -d, or the only one that runs, or else is archived. It lasts as the client does. */
const char *client_device(struct client *client, struct error *error);

/* "/devices/NAME" and then `rest`, for that device. It lasts until the next call of this. */
const char *client_device_path(struct client *client, const char *rest, struct error *error);
