/* One listening socket, TCP or Unix, served by libmicrohttpd from the event loop. */
#pragma once

#include <microhttpd.h>
#include <netdb.h>
#include <sys/queue.h>

#include "core/buffer.h"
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

/* PEM text. Both are empty without TLS. */
struct tls_keys {
    struct buffer cert, key;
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

    /* Of a TCP port. */
    char *url;
    struct listen_address bound; /* in numbers */
    bool loopback, everywhere, secure;
    LIST_ENTRY(listener) retired;
};

/* "HOST:PORT", "[::1]:8418", or a port alone, which is on loopback. */
bool listen_address_parse(const char *text, struct listen_address *address, struct error *error);

/* Whether it is such an address, with a host that need not be looked up. */
bool listen_address_is_number(const char *text);

/* Without TLS, both paths are NULL. They are to be freed even on failure. */
bool tls_keys_read(struct tls_keys *keys, const char *cert_path, const char *key_path,
                   struct error *error);
void tls_keys_free(struct tls_keys *keys);

/*
 * A listener is to be closed even if it failed to open. `old`, which may be NULL, is the one that
 * it is to replace, and may have the same port. On failure that goes on as before.
 */
bool listener_open_tcp(struct listener *listener, const char *address, const struct tls_keys *tls,
                       const struct listener *old, struct error *error);
bool listener_open_unix(struct listener *listener, const char *path, struct error *error);

/* Gives up its port, and goes on serving the connections that it has. */
void listener_stop_accepting(struct listener *listener);

/* Does whatever can be done now. */
void listener_run(struct listener *listener);

/* The same on the loop's next turn. Resuming a connection does not bring that about by itself. */
void listener_wake(struct listener *listener);

/* None of its connections may be suspended. */
void listener_close(struct listener *listener);
