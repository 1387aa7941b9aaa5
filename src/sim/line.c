#include "sim/line.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "os/clock.h"
#include "os/timer.h"

enum {
    QUEUE_MAX = 256 * 1024,
    READ_MAX = 4096,
    /* Nothing announces that a terminal has been opened, so we look. */
    LOOK_INTERVAL_MS = 50,
    /* A program discards its input as it sets a port up. One that does not is given longer. */
    SETTLE_AFTER_FLUSH_MS = 100,
    SETTLE_AFTER_OPEN_MS = 1000,
};

struct line {
    sd_event *loop;
    const struct line_handler *handler;
    void *context;
    char *address;
    char *symlink_path;
    bool is_pty;
    int fd;                    /* the terminal's master, or the client; -1 for none */
    sd_event_source *source;   /* NULL while nobody is at the far end */
    sd_event_source *listener; /* owns its socket */
    struct timer look, settle;
    bool settled;
    struct buffer queue;
};

bool line_is_congested(const struct line *line)
{
    return line->queue.length > 0;
}

bool line_is_ready(const struct line *line)
{
    return line->source && line->settled && !line_is_congested(line);
}

const char *line_address(const struct line *line)
{
    return line->address;
}

/* A failure to write is left for the next read to find. */
static void write_queue(struct line *line)
{
    struct buffer *queue = &line->queue;
    ssize_t size = line->is_pty ? write(line->fd, queue->data, queue->length)
                                : send(line->fd, queue->data, queue->length, MSG_NOSIGNAL);

    if (size > 0)
        buffer_consume(queue, (size_t)size);
    sd_event_source_set_io_events(line->source, EPOLLIN | (queue->length > 0 ? EPOLLOUT : 0));
}

void line_send(struct line *line, const void *bytes, size_t size)
{
    if (!line->source || size == 0 || line->queue.length + size > QUEUE_MAX)
        return;
    buffer_append(&line->queue, bytes, size);
    write_queue(line);
}

/*
 * Leaves the terminal as the next program should find it: raw, and with nothing old to read.
 * Packet mode tells us when that program flushes; turning it off and on forgets our own flush.
 */
static bool reset_terminal(int master)
{
    struct termios settings;
    int off = 0, on = 1;

    if (tcgetattr(master, &settings) < 0)
        return false;
    cfmakeraw(&settings);
    return tcflush(master, TCOFLUSH) == 0 && tcsetattr(master, TCSAFLUSH, &settings) == 0 &&
           ioctl(master, TIOCPKT, &off) == 0 && ioctl(master, TIOCPKT, &on) == 0;
}

static void hang_up(struct line *line)
{
    line->source = sd_event_source_disable_unref(line->source);
    line->settled = false;
    timer_set(&line->settle, NEVER);
    buffer_clear(&line->queue);
    if (line->is_pty) {
        reset_terminal(line->fd);
        timer_set(&line->look, monotonic_ms() + LOOK_INTERVAL_MS);
    } else {
        close(line->fd);
        line->fd = -1;
    }
    line->handler->hung_up(line->context);
}

static void on_settled(void *context, int64_t now UNUSED)
{
    struct line *line = context;

    line->settled = true;
    if (line_is_ready(line))
        line->handler->ready(line->context);
}

/* In packet mode, a terminal's first byte says whether data follows or something has happened. */
static void take_packet(struct line *line, const uint8_t *packet, size_t size)
{
    if (packet[0] == TIOCPKT_DATA) {
        line->settled = true; /* whoever talks is listening too */
        line->handler->bytes(line->context, packet + 1, size - 1);
    } else if (packet[0] & TIOCPKT_FLUSHREAD) {
        line->settled = false;
        timer_set(&line->settle, monotonic_ms() + SETTLE_AFTER_FLUSH_MS);
    }
}

static int on_io(sd_event_source *source UNUSED, int fd, uint32_t events, void *context)
{
    struct line *line = context;
    uint8_t bytes[READ_MAX];
    ssize_t size = read(fd, bytes, sizeof bytes);

    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR)) {
        hang_up(line);
        return 0;
    }
    if (size > 0 && line->is_pty)
        take_packet(line, bytes, (size_t)size);
    else if (size > 0)
        line->handler->bytes(line->context, bytes, (size_t)size);

    if (events & EPOLLOUT && line_is_congested(line)) {
        write_queue(line);
        if (line_is_ready(line))
            line->handler->ready(line->context);
    }
    return 0;
}

static void pick_up(struct line *line, int64_t settle_ms)
{
    if (sd_event_add_io(line->loop, &line->source, line->fd, EPOLLIN, on_io, line) < 0)
        abort(); /* it can only be out of memory */
    timer_set(&line->settle, monotonic_ms() + settle_ms);
}

static void on_look(void *context, int64_t now)
{
    struct line *line = context;
    struct pollfd state = {.fd = line->fd, .events = POLLIN};

    /* A program may have written and gone again since the last look. */
    if (poll(&state, 1, 0) >= 0 && (state.revents & POLLIN || !(state.revents & POLLHUP)))
        pick_up(line, SETTLE_AFTER_OPEN_MS);
    else
        timer_set(&line->look, now + LOOK_INTERVAL_MS);
}

static struct line *create(sd_event *loop, const struct line_handler *handler, void *context)
{
    struct line *line = xcalloc(1, sizeof *line);

    *line = (struct line){.loop = loop, .handler = handler, .context = context, .fd = -1};
    timer_open(&line->look, loop, on_look, line);
    timer_open(&line->settle, loop, on_settled, line);
    return line;
}

static bool make_terminal(struct line *line, const char *symlink_path, struct error *error)
{
    char path[64];

    line->is_pty = true;
    line->fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (line->fd < 0 || unlockpt(line->fd) < 0 || ptsname_r(line->fd, path, sizeof path) != 0)
        return fail(error, ERROR_FAILED, "cannot make a pseudo-terminal: %m");

    /* The master reports that nobody is there only once somebody has been. */
    int slave = open(path, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (slave < 0 || close(slave) < 0 || !reset_terminal(line->fd))
        return fail(error, ERROR_FAILED, "cannot set up %s: %m", path);

    if (symlink_path) {
        if (symlink(path, symlink_path) < 0)
            return fail(error, ERROR_FAILED, "cannot make the link %s: %m", symlink_path);
        line->symlink_path = xstrdup(symlink_path);
    }
    line->address = xstrdup(symlink_path ? symlink_path : path);
    timer_set(&line->look, 0);
    return true;
}

struct line *line_open_pty(sd_event *loop, const char *symlink_path,
                           const struct line_handler *handler, void *context, struct error *error)
{
    struct line *line = create(loop, handler, context);

    if (make_terminal(line, symlink_path, error))
        return line;
    line_close(line);
    return NULL;
}

static int on_client(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED, void *context)
{
    struct line *line = context;
    int client = accept4(fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC), on = 1;

    if (client < 0)
        return 0;
    if (line->source)
        hang_up(line);
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    line->fd = client;
    pick_up(line, 0);
    return 0;
}

static bool resolve(const char *endpoint, struct addrinfo **address, struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    const char *colon = strrchr(endpoint, ':');
    char *end = NULL;

    if (!colon || strtoul(colon + 1, &end, 10) > UINT16_MAX || end == colon + 1 || *end != '\0')
        return fail(error, ERROR_USAGE, "tcp://%s is not of the form tcp://HOST:PORT", endpoint);

    int brackets = endpoint[0] == '[' && colon[-1] == ']';
    char *host = xasprintf("%.*s", (int)(colon - endpoint) - 2 * brackets, endpoint + brackets);
    int status = getaddrinfo(host, colon + 1, &hints, address);

    free(host);
    return status == 0 ||
           fail(error, ERROR_USAGE, "cannot listen on %s: %s", endpoint, gai_strerror(status));
}

static bool start_listening(struct line *line, const char *endpoint, struct addrinfo *address,
                            struct error *error)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), on = 1;
    char port[NI_MAXSERV];

    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
        bind(fd, address->ai_addr, address->ai_addrlen) < 0 || listen(fd, 1) < 0 ||
        getsockname(fd, address->ai_addr, &address->ai_addrlen) < 0 ||
        getnameinfo(address->ai_addr, address->ai_addrlen, NULL, 0, port, sizeof port,
                    NI_NUMERICSERV) != 0 ||
        sd_event_add_io(line->loop, &line->listener, fd, EPOLLIN, on_client, line) < 0) {
        error_set(error, ERROR_FAILED, "cannot listen on %s: %m", endpoint);
        if (fd >= 0)
            close(fd);
        return false;
    }
    sd_event_source_set_io_fd_own(line->listener, true);
    line->address =
        xasprintf("tcp://%.*s:%s", (int)(strrchr(endpoint, ':') - endpoint), endpoint, port);
    return true;
}

struct line *line_open_tcp(sd_event *loop, const char *endpoint, const struct line_handler *handler,
                           void *context, struct error *error)
{
    struct addrinfo *address;

    if (!resolve(endpoint, &address, error))
        return NULL;

    struct line *line = create(loop, handler, context);
    if (!start_listening(line, endpoint, address, error)) {
        line_close(line);
        line = NULL;
    }
    freeaddrinfo(address);
    return line;
}

void line_close(struct line *line)
{
    if (!line)
        return;
    if (line->symlink_path)
        unlink(line->symlink_path);
    timer_close(&line->look);
    timer_close(&line->settle);
    sd_event_source_disable_unref(line->source);
    sd_event_source_disable_unref(line->listener);
    if (line->fd >= 0)
        close(line->fd);
    buffer_free(&line->queue);
    free(line->symlink_path);
    free(line->address);
    free(line);
}
