/* The API and the page, on the Unix socket and on a TCP port. */
#pragma once

#include <microhttpd.h>

#include "daemon/daemon.h"
#include "daemon/http/listener.h"
#include "daemon/http/throttle.h"

struct server {
    struct daemon *daemon;
    struct listener local, tcp;
    LIST_HEAD(, exchange) exchanges;
    struct pool queries;
    size_t downloads;   /* queries that are waiting on their clients */
    struct pool chores; /* never held up by a client, so that no query delays a write's answer */
    struct throttle throttle;
    struct stream *stream;
    struct timer trim;
};

struct server_counters {
    uint64_t stream_clients, stream_clients_dropped;
};

struct server *server_open(struct daemon *daemon, struct error *error);

/* Sends the answers that are ready, and cuts off everybody else. */
void server_close(struct server *server);

/* The page's address, or NULL without a TCP port. */
const char *server_url(const struct server *server);

struct server_counters server_counters(const struct server *server);

/* Cuts off those who are being served on a token or a setting that has since been withdrawn. */
void server_review_access(struct server *server);

/* A query has begun or ceased to depend on its client's pace. Others get a thread in its place. */
void server_count_download(struct server *server, bool begun);

/* An exchange has ended that may have used much memory. */
void server_trim_later(struct server *server);

/* libmicrohttpd's callbacks, for the listeners. */
enum MHD_Result server_on_request(void *listener, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version,
                                  const char *upload, size_t *upload_size, void **context);
void server_on_completed(void *unused, struct MHD_Connection *connection, void **context,
                         enum MHD_RequestTerminationCode code);
