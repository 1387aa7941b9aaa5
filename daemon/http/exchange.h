/* A request as the server sees it: with its connection, and how far its answer has got. */
#pragma once

#include <microhttpd.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "daemon/http/http.h"
#include "daemon/http/listener.h"
#include "daemon/http/throttle.h"
#include "daemon/http/workers.h"

enum exchange_state {
    EXCHANGE_RECEIVING,
    EXCHANGE_WAITING,
    EXCHANGE_WORKING,
    EXCHANGE_STREAMING,
    EXCHANGE_ANSWERED,
};

/* What all exchanges share. */
struct exchanges {
    struct api *api;
    struct workers workers;
    struct throttle throttle;
    LIST_HEAD(, exchange) list;
};

struct exchange {
    struct request request;
    struct exchanges *all;
    struct listener *listener;
    struct MHD_Connection *connection; /* NULL once it has closed */
    enum exchange_state state;
    size_t discarded; /* of a body that was refused */
    bool suspended;
    bool cut; /* its worker failed part of the way through */
    atomic_bool gone;
    LIST_ENTRY(exchange) list;

    char sender[64];
    char allow[32];      /* for a 405 */
    int64_t retry_after; /* for a 429, in seconds */

    void (*abandon)(struct request *request);
    sd_event_source *hangup_watch;

    /* A worker offers the body, and sleeps on `taken` until the loop has moved it to `out`. */
    struct task task;
    request_handler *work;
    struct store *store;
    struct error error;
    bool worked, offered;
    bool downloading; /* part of the body has been offered */
    sem_t taken;
    struct buffer out;
    size_t out_sent;
};

static inline struct exchange *exchange_of(struct request *request)
{
    return (struct exchange *)request;
}

struct exchange *exchange_open(struct exchanges *all, struct listener *listener,
                               struct MHD_Connection *connection);

/* The connection is done with it. It is freed now, or when its worker has finished. */
void exchange_close(struct exchange *exchange);

/* Runs the handler of its route. */
void exchange_handle(struct exchange *exchange);

/* Queues the answer, or suspends the connection until there is one. */
enum MHD_Result exchange_respond(struct exchange *exchange);

/* The client has gone, or is to be treated as if it had. */
void exchange_cut(struct exchange *exchange);

/* NULL if it was not sent. */
const char *exchange_header(const struct exchange *exchange, const char *name);
int exchange_socket(const struct exchange *exchange);
