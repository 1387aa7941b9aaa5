/* One listening socket, TCP or Unix, served by libmicrohttpd from the event loop. */
#pragma once

#include <microhttpd.h>
#include <netdb.h>

#include "core/error.h"
#include "os/timer.h"

enum {
    CONNECTIONS_MAX = 512, /* on each listener */
    IDLE_SECONDS_MAX = 60,
    HEADERS_MAX = 32 * 1024,
};

struct listen_address {
    char host[NI_MAXHOST];
    char port[8];
};

/* Start from its first four members. The callbacks are given the listener as their first argument.
 */
struct listener {
    sd_event *loop;
    MHD_AccessHandlerCallback on_request;
    MHD_RequestCompletedCallback on_completed;
    void *owner;

    struct MHD_Daemon *http; /* NULL if it is not open */
    sd_event_source *source, *soon;
    struct timer timer;
    char *socket_path; /* of a Unix socket */
    char *url;         /* of a TCP port */
    bool loopback;
};

/* "HOST:PORT", "[::1]:8418", or a port alone, which is on loopback. */
bool listen_address_parse(const char *text, struct listen_address *address, struct error *error);

/* A listener is to be closed even if it failed to open. Without TLS, both of its paths are NULL. */
bool listener_open_tcp(struct listener *listener, const char *address, const char *tls_cert,
                       const char *tls_key, struct error *error);
bool listener_open_unix(struct listener *listener, const char *path, struct error *error);

/* Does whatever can be done now. */
void listener_run(struct listener *listener);

/* The same on the loop's next turn. Resuming a connection does not bring that about by itself. */
void listener_wake(struct listener *listener);

/* None of its connections may be suspended. */
void listener_close(struct listener *listener);
