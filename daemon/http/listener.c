#include "daemon/http/listener.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "formats/text/reader.h"
#include "os/clock.h"
#include "os/paths.h"

enum {
    PORT_MAX = 65535,
    PEM_FILE_MAX = 1 << 20,
    LOOPBACK_NET = 127,
    /* An event takes this many to reach every client, and a timer would put 1 ms between them. */
    TURNS_MAX = 3,
};

bool listen_address_parse(const char *text, struct listen_address *address, struct error *error)
{
    const char *colon = strrchr(text, ':'), *port = colon ? colon + 1 : text;
    const char *host = colon ? text : "127.0.0.1";
    size_t host_length = colon ? (size_t)(colon - text) : strlen(host), digits = strlen(port);

    if (host_length >= 2 && host[0] == '[' && host[host_length - 1] == ']') {
        host++;
        host_length -= 2;
    }
    if (host_length == 0 || host_length >= sizeof address->host || digits == 0 ||
        digits >= sizeof address->port || strspn(port, "0123456789") != digits ||
        strtol(port, NULL, 10) > PORT_MAX)
        return fail(error, ERROR_USAGE, "\"%s\" is not HOST:PORT, such as 127.0.0.1:8418", text);
    snprintf(address->host, sizeof address->host, "%.*s", (int)host_length, host);
    memcpy(address->port, port, digits + 1);
    return true;
}

bool listen_address_is_number(const char *text)
{
    struct listen_address address;
    struct in6_addr number;
    struct error ignored;

    return listen_address_parse(text, &address, &ignored) &&
           (inet_pton(AF_INET, address.host, &number) == 1 ||
            inet_pton(AF_INET6, address.host, &number) == 1);
}

void listener_run(struct listener *listener)
{
    MHD_UNSIGNED_LONG_LONG timeout = 0;

    if (!listener->http)
        return;
    for (int turn = 0; turn < TURNS_MAX && timeout == 0; turn++) {
        MHD_run(listener->http);
        if (MHD_get_timeout(listener->http, &timeout) != MHD_YES)
            return;
    }

    /* A timer that fires early does no harm, and most turns would only move it on. */
    timer_set(&listener->timer, MIN(listener->timer.deadline, monotonic_ms() + (int64_t)timeout));
}

static int on_ready(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                    void *listener)
{
    listener_run(listener);
    return 0;
}

static int on_soon(sd_event_source *source UNUSED, void *listener)
{
    listener_run(listener);
    return 0;
}

void listener_wake(struct listener *listener)
{
    sd_event_source_set_enabled(listener->soon, SD_EVENT_ONESHOT);
}

static void on_timeout(void *listener, int64_t now UNUSED)
{
    listener_run(listener);
}

/* Takes the socket. `cert` and `key` are PEM text, or NULL. */
static bool start(struct listener *listener, int fd, char *cert, char *key, struct error *error)
{
    sd_event *loop = listener->loop;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, HEADERS_MAX, NULL},
        {cert ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, cert},
        {MHD_OPTION_HTTPS_MEM_KEY, 0, key},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, (char[]){"NORMAL:-VERS-TLS1.0:-VERS-TLS1.1"}},
        {MHD_OPTION_END, 0, NULL},
    };

    listener->http = MHD_start_daemon(
        MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (cert ? MHD_USE_TLS : 0), 0, NULL, NULL,
        listener->on_request, listener, MHD_OPTION_NOTIFY_COMPLETED, listener->on_completed,
        listener, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!listener->http)
        return fail(error, ERROR_FAILED, "%s",
                    cert ? "cannot start TLS: are tls_cert and tls_key a matching pair, in PEM?"
                         : "cannot start the HTTP server");

    int epoll_fd = MHD_get_daemon_info(listener->http, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    timer_open(&listener->timer, loop, on_timeout, listener);
    return (sd_event_add_io(loop, &listener->source, epoll_fd, EPOLLIN, on_ready, listener) >= 0 &&
            sd_event_add_defer(loop, &listener->soon, on_soon, listener) >= 0) ||
           fail(error, ERROR_FAILED, "cannot watch the HTTP server");
}

/* -1 with errno on failure. */
static int listen_on(const struct sockaddr *address, socklen_t size)
{
    int fd = socket(address->sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(fd, address, size) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;

    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

static void describe_port(struct listener *listener, int fd, bool secure)
{
    union {
        struct sockaddr any;
        struct sockaddr_in four;
        struct sockaddr_in6 six;
    } bound = {0};
    socklen_t size = sizeof bound;
    struct listen_address text = {0};

    getsockname(fd, &bound.any, &size);
    getnameinfo(&bound.any, size, text.host, sizeof text.host, text.port, sizeof text.port,
                NI_NUMERICHOST | NI_NUMERICSERV);

    bool six = bound.any.sa_family == AF_INET6;
    listener->loopback = six ? IN6_IS_ADDR_LOOPBACK(&bound.six.sin6_addr)
                             : ntohl(bound.four.sin_addr.s_addr) >> 24 == LOOPBACK_NET;
    listener->everywhere =
        six ? IN6_IS_ADDR_UNSPECIFIED(&bound.six.sin6_addr) : bound.four.sin_addr.s_addr == 0;
    listener->secure = secure;
    listener->bound = text;
    if (listener->everywhere) {
        gethostname(text.host, sizeof text.host - 1);
        six = false;
    }
    listener->url = xasprintf("http%s://%s%s%s:%s/", secure ? "s" : "", six ? "[" : "", text.host,
                              six ? "]" : "", text.port);
}

/* 127.0.0.1 and 0.0.0.0 cannot both listen on a port. A socket that is shut down keeps its place.
 */
static int listen_in_place_of(const struct listener *old, const struct addrinfo *address)
{
    int old_fd = MHD_get_daemon_info(old->http, MHD_DAEMON_INFO_LISTEN_FD)->listen_fd;

    shutdown(old_fd, SHUT_RD);

    int fd = listen_on(address->ai_addr, address->ai_addrlen), cause = errno;
    if (fd < 0)
        listen(old_fd, SOMAXCONN);
    errno = cause;
    return fd;
}

static int open_port(const char *text, const struct listener *old, struct error *error)
{
    struct listen_address address;
    struct addrinfo *found;

    if (!listen_address_parse(text, &address, error))
        return -1;

    int cause = getaddrinfo(address.host, address.port,
                            &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (cause != 0) {
        error_set(error, ERROR_FAILED, "cannot listen on %s: %s", text, gai_strerror(cause));
        return -1;
    }

    int fd = old && strcmp(old->bound.port, address.port) == 0
                 ? listen_in_place_of(old, found)
                 : listen_on(found->ai_addr, found->ai_addrlen);
    if (fd < 0)
        error_set(error, ERROR_FAILED, "cannot listen on %s: %m%s", text,
                  errno == EADDRINUSE && !old ? "; is bmsd running already? --listen picks another"
                                              : "");
    freeaddrinfo(found);
    return fd;
}

static bool read_pem(const char *path, struct buffer *pem, struct error *error)
{
    struct text *text = text_open(path, PEM_FILE_MAX, error);

    if (!text)
        return false;
    buffer_putc(pem, '\n');
    for (const char *line; (line = text_line(text, NULL));)
        buffer_printf(pem, "%s\n", line);
    return text_close(text, error);
}

bool tls_keys_read(struct tls_keys *keys, const char *cert_path, const char *key_path,
                   struct error *error)
{
    return !cert_path ||
           (read_pem(cert_path, &keys->cert, error) && read_pem(key_path, &keys->key, error));
}

void tls_keys_free(struct tls_keys *keys)
{
    buffer_free(&keys->cert);
    buffer_free(&keys->key);
}

bool listener_open_tcp(struct listener *listener, const char *address, const struct tls_keys *tls,
                       const struct listener *old, struct error *error)
{
    int fd = open_port(address, old, error);

    if (fd < 0)
        return false;
    describe_port(listener, fd, tls->cert.data);
    return start(listener, fd, tls->cert.data, tls->key.data, error);
}

void listener_stop_accepting(struct listener *listener)
{
    close(MHD_quiesce_daemon(listener->http));
}

/* A daemon that was killed leaves its socket behind. Anything else there is not ours to remove. */
static bool clear_place(const char *path, struct error *error)
{
    struct stat file;

    if (lstat(path, &file) < 0)
        return make_folders_for(path, error);
    if (!S_ISSOCK(file.st_mode))
        return fail(error, ERROR_FAILED, "%s is there already, and is not a socket", path);
    if (socket_is_served(path) || socket_is_forbidden(path))
        return fail(error, ERROR_FAILED, "another bmsd is serving %s; --socket picks another",
                    path);
    unlink(path);
    return true;
}

bool listener_open_unix(struct listener *listener, const char *path, struct error *error)
{
    struct sockaddr_un address;

    if (!socket_address(path, &address))
        return fail(error, ERROR_USAGE, "%s is too long for a socket: the most is %zu bytes", path,
                    sizeof address.sun_path - 1);
    if (!clear_place(path, error))
        return false;

    /* Its permissions are its access control, so it is never more open than this for a moment. */
    mode_t mask = umask(0117);
    int fd = listen_on((struct sockaddr *)&address, sizeof address);
    umask(mask);
    if (fd < 0)
        return fail(error, ERROR_FAILED, "cannot listen on %s: %m", path);
    listener->socket_path = xstrdup(path);
    return start(listener, fd, NULL, NULL, error);
}

void listener_close(struct listener *listener)
{
    sd_event_source_disable_unref(listener->source);
    sd_event_source_disable_unref(listener->soon);
    timer_close(&listener->timer);
    if (listener->http)
        MHD_stop_daemon(listener->http);
    if (listener->socket_path)
        unlink(listener->socket_path);
    free(listener->socket_path);
    free(listener->url);
    *listener = (struct listener){0};
}
