#include "sim/virtual_serial.h"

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

struct virtual_serial {
    sd_event *loop;
    const struct virtual_serial_handler *handler;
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

bool virtual_serial_is_congested(const struct virtual_serial *serial)
{
    return serial->queue.length > 0;
}

bool virtual_serial_is_ready(const struct virtual_serial *serial)
{
    return serial->source && serial->settled && !virtual_serial_is_congested(serial);
}

const char *virtual_serial_address(const struct virtual_serial *serial)
{
    return serial->address;
}

/* A failure to write is left for the next read to find. */
static void write_queue(struct virtual_serial *serial)
{
    struct buffer *queue = &serial->queue;
    ssize_t size = serial->is_pty ? write(serial->fd, queue->data, queue->length)
                                  : send(serial->fd, queue->data, queue->length, MSG_NOSIGNAL);

    if (size > 0)
        buffer_consume(queue, (size_t)size);
    sd_event_source_set_io_events(serial->source, EPOLLIN | (queue->length > 0 ? EPOLLOUT : 0));
}

void virtual_serial_send(struct virtual_serial *serial, const void *bytes, size_t size)
{
    if (!serial->source || size == 0 || serial->queue.length + size > QUEUE_MAX)
        return;
    buffer_append(&serial->queue, bytes, size);
    write_queue(serial);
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

static void hang_up(struct virtual_serial *serial)
{
    serial->source = sd_event_source_disable_unref(serial->source);
    serial->settled = false;
    timer_set(&serial->settle, NEVER);
    buffer_clear(&serial->queue);
    if (serial->is_pty) {
        reset_terminal(serial->fd);
        timer_set(&serial->look, monotonic_ms() + LOOK_INTERVAL_MS);
    } else {
        close(serial->fd);
        serial->fd = -1;
    }
    serial->handler->hung_up(serial->context);
}

static void on_settled(void *context, int64_t now UNUSED)
{
    struct virtual_serial *serial = context;

    serial->settled = true;
    if (virtual_serial_is_ready(serial))
        serial->handler->ready(serial->context);
}

/* In packet mode, a terminal's first byte says whether data follows or something has happened. */
static void take_packet(struct virtual_serial *serial, const uint8_t *packet, size_t size)
{
    if (packet[0] == TIOCPKT_DATA) {
        serial->settled = true; /* whoever talks is listening too */
        serial->handler->bytes(serial->context, packet + 1, size - 1);
    } else if (packet[0] & TIOCPKT_FLUSHREAD) {
        serial->settled = false;
        timer_set(&serial->settle, monotonic_ms() + SETTLE_AFTER_FLUSH_MS);
    }
}

static int on_io(sd_event_source *source UNUSED, int fd, uint32_t events, void *context)
{
    struct virtual_serial *serial = context;
    uint8_t bytes[READ_MAX];
    ssize_t size = read(fd, bytes, sizeof bytes);

    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR)) {
        hang_up(serial);
        return 0;
    }
    if (size > 0 && serial->is_pty)
        take_packet(serial, bytes, (size_t)size);
    else if (size > 0)
        serial->handler->bytes(serial->context, bytes, (size_t)size);

    if (events & EPOLLOUT && virtual_serial_is_congested(serial)) {
        write_queue(serial);
        if (virtual_serial_is_ready(serial))
            serial->handler->ready(serial->context);
    }
    return 0;
}

static void pick_up(struct virtual_serial *serial, int64_t settle_ms)
{
    if (sd_event_add_io(serial->loop, &serial->source, serial->fd, EPOLLIN, on_io, serial) < 0)
        abort(); /* it can only be out of memory */
    timer_set(&serial->settle, monotonic_ms() + settle_ms);
}

static void on_look(void *context, int64_t now)
{
    struct virtual_serial *serial = context;
    struct pollfd state = {.fd = serial->fd, .events = POLLIN};

    /* A program may have written and gone again since the last look. */
    if (poll(&state, 1, 0) >= 0 && (state.revents & POLLIN || !(state.revents & POLLHUP)))
        pick_up(serial, SETTLE_AFTER_OPEN_MS);
    else
        timer_set(&serial->look, now + LOOK_INTERVAL_MS);
}

static struct virtual_serial *create(sd_event *loop, const struct virtual_serial_handler *handler,
                                     void *context)
{
    struct virtual_serial *serial = xcalloc(1, sizeof *serial);

    *serial =
        (struct virtual_serial){.loop = loop, .handler = handler, .context = context, .fd = -1};
    timer_open(&serial->look, loop, on_look, serial);
    timer_open(&serial->settle, loop, on_settled, serial);
    return serial;
}

static bool make_terminal(struct virtual_serial *serial, const char *symlink_path,
                          struct error *error)
{
    char path[64];

    serial->is_pty = true;
    serial->fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (serial->fd < 0 || unlockpt(serial->fd) < 0 || ptsname_r(serial->fd, path, sizeof path) != 0)
        return fail(error, ERROR_FAILED, "cannot make a pseudo-terminal: %m");

    /* The master reports that nobody is there only once somebody has been. */
    int slave = open(path, O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (slave < 0 || close(slave) < 0 || !reset_terminal(serial->fd))
        return fail(error, ERROR_FAILED, "cannot set up %s: %m", path);

    if (symlink_path) {
        if (symlink(path, symlink_path) < 0)
            return fail(error, ERROR_FAILED, "cannot make the link %s: %m", symlink_path);
        serial->symlink_path = xstrdup(symlink_path);
    }
    serial->address = xstrdup(symlink_path ? symlink_path : path);
    timer_set(&serial->look, 0);
    return true;
}

struct virtual_serial *virtual_serial_open_pty(sd_event *loop, const char *symlink_path,
                                               const struct virtual_serial_handler *handler,
                                               void *context, struct error *error)
{
    struct virtual_serial *serial = create(loop, handler, context);

    if (make_terminal(serial, symlink_path, error))
        return serial;
    virtual_serial_close(serial);
    return NULL;
}

static int on_client(sd_event_source *source UNUSED, int fd, uint32_t events UNUSED, void *context)
{
    struct virtual_serial *serial = context;
    int client = accept4(fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC), on = 1;

    if (client < 0)
        return 0;
    if (serial->source)
        hang_up(serial);
    setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    serial->fd = client;
    pick_up(serial, 0);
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

static bool start_listening(struct virtual_serial *serial, const char *endpoint,
                            struct addrinfo *address, struct error *error)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), on = 1;
    char port[NI_MAXSERV];

    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
        bind(fd, address->ai_addr, address->ai_addrlen) < 0 || listen(fd, 1) < 0 ||
        getsockname(fd, address->ai_addr, &address->ai_addrlen) < 0 ||
        getnameinfo(address->ai_addr, address->ai_addrlen, NULL, 0, port, sizeof port,
                    NI_NUMERICSERV) != 0 ||
        sd_event_add_io(serial->loop, &serial->listener, fd, EPOLLIN, on_client, serial) < 0) {
        error_set(error, ERROR_FAILED, "cannot listen on %s: %m", endpoint);
        if (fd >= 0)
            close(fd);
        return false;
    }
    sd_event_source_set_io_fd_own(serial->listener, true);
    serial->address =
        xasprintf("tcp://%.*s:%s", (int)(strrchr(endpoint, ':') - endpoint), endpoint, port);
    return true;
}

struct virtual_serial *virtual_serial_open_tcp(sd_event *loop, const char *endpoint,
                                               const struct virtual_serial_handler *handler,
                                               void *context, struct error *error)
{
    struct addrinfo *address;

    if (!resolve(endpoint, &address, error))
        return NULL;

    struct virtual_serial *serial = create(loop, handler, context);
    if (!start_listening(serial, endpoint, address, error)) {
        virtual_serial_close(serial);
        serial = NULL;
    }
    freeaddrinfo(address);
    return serial;
}

void virtual_serial_close(struct virtual_serial *serial)
{
    if (!serial)
        return;
    if (serial->symlink_path)
        unlink(serial->symlink_path);
    timer_close(&serial->look);
    timer_close(&serial->settle);
    sd_event_source_disable_unref(serial->source);
    sd_event_source_disable_unref(serial->listener);
    if (serial->fd >= 0)
        close(serial->fd);
    buffer_free(&serial->queue);
    free(serial->symlink_path);
    free(serial->address);
    free(serial);
}
