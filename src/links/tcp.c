/* TCP connections, and the serial gateways that pass bytes over one as they are. */
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "links/kind.h"
#include "links/resolver.h"
#include "os/clock.h"

enum {
    CONNECT_TIMEOUT_MS = 5000, /* for each of a host's addresses */
    KEEP_IDLE_S = 10,
    KEEP_INTERVAL_S = 5,
    DEAD_AFTER_MS = 25000,
};

struct tcp {
    struct link *link;
    int fd; /* the resolver's, then each socket in turn */
    sd_event_source *watch;
    struct timer timeout;
    struct resolved resolved;
    size_t tried;
};

static void stop_waiting(struct tcp *tcp)
{
    tcp->watch = sd_event_source_disable_unref(tcp->watch);
    timer_set(&tcp->timeout, NEVER);
}

static void drop_descriptor(struct tcp *tcp)
{
    stop_waiting(tcp);
    if (tcp->fd >= 0)
        close(tcp->fd);
    tcp->fd = -1;
}

/* False, with errno set, also if the call that should have made the descriptor failed. */
static bool wait_for(struct tcp *tcp, uint32_t events, sd_event_io_handler_t handle)
{
    if (tcp->fd < 0)
        return false;

    int result = sd_event_add_io(tcp->link->loop, &tcp->watch, tcp->fd, events, handle, tcp);
    errno = -result;
    return result >= 0;
}

/* A gateway that loses power says nothing, so one that is only listened to would not be missed. */
static void tune(int fd)
{
    static const struct {
        int level, name, value;
    } options[] = {
        {IPPROTO_TCP, TCP_NODELAY, 1},
        {SOL_SOCKET, SO_KEEPALIVE, 1},
        {IPPROTO_TCP, TCP_KEEPIDLE, KEEP_IDLE_S},
        {IPPROTO_TCP, TCP_KEEPINTVL, KEEP_INTERVAL_S},
        {IPPROTO_TCP, TCP_USER_TIMEOUT, DEAD_AFTER_MS},
    };

    for (size_t i = 0; i < COUNT(options); i++)
        setsockopt(fd, options[i].level, options[i].name, &options[i].value, sizeof(int));
}

static void try_next_address(struct tcp *tcp, int failure);

static int on_connected(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED,
                        void *context)
{
    struct tcp *tcp = context;
    int failure = 0;

    getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof failure});
    if (failure != 0) {
        try_next_address(tcp, failure);
        return 0;
    }
    stop_waiting(tcp);
    tune(fd);
    link_connected(tcp->link, fd);
    return 0;
}

static void on_timeout(void *tcp, int64_t now UNUSED)
{
    try_next_address(tcp, ETIMEDOUT);
}

static bool dial(struct tcp *tcp, const struct sockaddr_storage *address, socklen_t size)
{
    drop_descriptor(tcp);
    timer_set(&tcp->timeout, monotonic_ms() + CONNECT_TIMEOUT_MS);
    tcp->fd = socket(address->ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    return tcp->fd >= 0 &&
           (connect(tcp->fd, (const struct sockaddr *)address, size) == 0 ||
            errno == EINPROGRESS) &&
           wait_for(tcp, EPOLLOUT, on_connected);
}

/* `failure` is what became of the previous one. */
static void try_next_address(struct tcp *tcp, int failure)
{
    while (tcp->tried < tcp->resolved.count) {
        size_t i = tcp->tried++;

        if (dial(tcp, &tcp->resolved.addresses[i].storage, tcp->resolved.addresses[i].size))
            return;
        failure = errno;
    }
    link_lost(tcp->link, "cannot connect to %s: %s", tcp->link->address, strerror(failure));
}

static int on_resolved(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED,
                       void *context)
{
    struct tcp *tcp = context;

    if (read(fd, &tcp->resolved, sizeof tcp->resolved) != sizeof tcp->resolved)
        tcp->resolved.status = EAI_FAIL;
    if (tcp->resolved.status == 0)
        try_next_address(tcp, EHOSTUNREACH);
    else
        link_lost(tcp->link, "cannot find the host %s: %s", tcp->link->endpoint.host,
                  gai_strerror(tcp->resolved.status));
    return 0;
}

static void tcp_connect(struct link *link)
{
    struct tcp *tcp = xcalloc(1, sizeof *tcp);

    link->connection = tcp;
    tcp->link = link;
    timer_open(&tcp->timeout, link->loop, on_timeout, tcp);
    tcp->fd = resolver_start(link->endpoint.host, link->endpoint.port);
    if (!wait_for(tcp, EPOLLIN, on_resolved))
        link_lost(link, "cannot look up %s: %m", link->endpoint.host);
}

static void tcp_disconnect(struct link *link)
{
    struct tcp *tcp = link->connection;

    drop_descriptor(tcp);
    timer_close(&tcp->timeout);
    free(tcp);
}

static ssize_t tcp_write(int fd, const void *bytes, size_t size)
{
    return send(fd, bytes, size, MSG_NOSIGNAL);
}

const struct transport tcp_transport = {
    .connect = tcp_connect,
    .disconnect = tcp_disconnect,
    .write = tcp_write,
    .hang_up = "closed the connection",
};

static bool parse_gateway(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_parse_host(&text, NULL, endpoint, error))
        return false;
    return *text == '\0' || strcmp(text, "/") == 0 ||
           fail(error, ERROR_USAGE, "tcp://HOST:PORT has no place for \"%s\"", text);
}

const struct link_kind tcp_link = {
    .prefix = "tcp://",
    .medium = MEDIUM_BYTES,
    .transport = &tcp_transport,
    .parse = parse_gateway,
    .begin = stream_begin_ready,
    .receive = link_deliver_bytes,
};
