#include "sim/port.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "os/clock.h"
#include "os/timer.h"
#include "sim/i7565_adapter.h"
#include "sim/slcan_adapter.h"
#include "sim/virtual_serial.h"

enum {
    RETRY_MS = 5,
    HELD_MAX = 64 * 1024,
    HELD_PIECE_MAX = 256, /* what a link with an empty queue is sure to take */
};

static const char tcp_prefix[] = "tcp://", slcan_prefix[] = "slcan:", i7565_prefix[] = "i7565:";

struct port {
    const struct port_handler *handler;
    void *context;
    char *address;
    enum medium medium;
    int bus_rate;
    bool lossless;

    struct virtual_serial *serial;
    struct slcan_adapter adapter;
    struct i7565_adapter i7565;
    bool is_i7565;
    struct buffer text; /* from the adapter, on its way to the serial port */

    struct link *link;
    bool link_is_up;
    struct buffer held; /* bytes or whole frames that the link had no room for */
    struct timer retry;
};

static const char *after_prefix(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

const char *port_address(const struct port *port)
{
    return port->address;
}

/* At another bit rate than the bus's, an adapter neither hears nor is heard. */
static bool is_on_bus(const struct port *port)
{
    if (port->is_i7565)
        return true;
    return port->adapter.open && (port->bus_rate == 0 || port->adapter.bitrate == port->bus_rate);
}

bool port_is_ready(const struct port *port)
{
    if (port->link)
        return port->link_is_up && port->held.length == 0;
    return virtual_serial_is_ready(port->serial) &&
           (port->medium == MEDIUM_BYTES || is_on_bus(port));
}

/* A reader that has stalled is not to find a backlog, and take it for live. */
static void send_on_serial(struct port *port, const void *bytes, size_t size)
{
    if (port->lossless || !virtual_serial_is_congested(port->serial))
        virtual_serial_send(port->serial, bytes, size);
}

static void send_adapter_text(struct port *port)
{
    send_on_serial(port, port->text.data, port->text.length);
    buffer_clear(&port->text);
}

static void hold(struct port *port, const void *bytes, size_t size)
{
    if (!port->lossless || port->held.length + size > HELD_MAX)
        return;
    buffer_append(&port->held, bytes, size);
    timer_set(&port->retry, monotonic_ms() + RETRY_MS);
}

void port_send_bytes(struct port *port, const void *bytes, size_t size)
{
    if (port->serial)
        send_on_serial(port, bytes, size);
    else if (port->held.length > 0 || !link_send_bytes(port->link, bytes, size))
        hold(port, bytes, size);
}

void port_send_frame(struct port *port, const struct can_message *frame)
{
    if (port->link) {
        if (port->held.length > 0 || !link_send_frame(port->link, frame))
            hold(port, frame, sizeof *frame);
    } else if (is_on_bus(port)) {
        (port->is_i7565 ? i7565_adapter_report : slcan_adapter_report)(frame, &port->text);
        send_adapter_text(port);
    }
}

/* Returns how many of the held bytes the link took. */
static size_t send_held(struct port *port)
{
    size_t size = MIN(port->held.length, HELD_PIECE_MAX);
    struct can_message frame;

    if (port->medium == MEDIUM_BYTES)
        return link_send_bytes(port->link, port->held.data, size) ? size : 0;
    memcpy(&frame, port->held.data, sizeof frame);
    return link_send_frame(port->link, &frame) ? sizeof frame : 0;
}

static void on_retry(void *context, int64_t now)
{
    struct port *port = context;

    for (size_t sent; port->held.length > 0 && (sent = send_held(port)) > 0;)
        buffer_consume(&port->held, sent);
    if (port->held.length == 0)
        port->handler->ready(port->context);
    else if (port->link_is_up)
        timer_set(&port->retry, now + RETRY_MS);
}

static void on_ready(void *context)
{
    struct port *port = context;

    port->handler->ready(port->context);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct port *port = context;

    port->handler->bytes(port->context, bytes, size);
}

static void on_frame(void *context, const struct can_message *frame)
{
    struct port *port = context;

    port->handler->frame(port->context, frame);
}

static void on_adapter_bytes(void *context, const uint8_t *bytes, size_t size)
{
    struct port *port = context;
    struct can_message frame;

    for (size_t i = 0; i < size; i++) {
        bool whole = port->is_i7565
                         ? i7565_adapter_take(&port->i7565, bytes[i], &port->text, &frame)
                         : slcan_adapter_take(&port->adapter, bytes[i], &port->text, &frame);

        if (whole && is_on_bus(port))
            on_frame(port, &frame);
    }
    send_adapter_text(port);
    on_ready(port);
}

static void on_hung_up(void *context)
{
    struct port *port = context;

    port->adapter = (struct slcan_adapter){0};
    port->i7565 = (struct i7565_adapter){0};
}

static void on_up(void *context)
{
    struct port *port = context;

    port->link_is_up = true;
    timer_set(&port->retry, 0);
}

static void on_down(void *context, const char *reason)
{
    struct port *port = context;

    port->link_is_up = false;
    port->handler->down(port->context, reason);
}

static const struct virtual_serial_handler serial_handlers[] = {
    [MEDIUM_BYTES] = {on_bytes, on_ready, on_hung_up},
    [MEDIUM_CAN] = {on_adapter_bytes, on_ready, on_hung_up},
};
static const struct link_handler link_handler = {on_up, on_down, on_bytes, on_frame};

static bool is_later(struct timespec a, struct timespec b)
{
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

/* A killed emulator leaves its symlink, and the number may since have gone to another terminal. */
static bool is_stale_symlink(const char *path)
{
    char target[64] = "";
    struct stat symlink, terminal;

    if (lstat(path, &symlink) < 0 || readlink(path, target, sizeof target - 1) < 0 ||
        !after_prefix(target, "/dev/pts/"))
        return false;
    return stat(path, &terminal) < 0 || is_later(terminal.st_ctim, symlink.st_mtim);
}

static const char *adapter_prefix(const struct port *port)
{
    return port->is_i7565 ? i7565_prefix : slcan_prefix;
}

static bool open_pty(struct port *port, sd_event *loop, const char *symlink_path,
                     struct error *error)
{
    port->serial =
        virtual_serial_open_pty(loop, symlink_path, &serial_handlers[port->medium], port, error);
    if (!port->serial)
        return false;
    port->address = xasprintf("%s%s", port->medium == MEDIUM_CAN ? adapter_prefix(port) : "",
                              virtual_serial_address(port->serial));
    return true;
}

static bool open_tcp(struct port *port, sd_event *loop, const char *endpoint, struct error *error)
{
    if (port->medium == MEDIUM_CAN)
        return fail(error, ERROR_USAGE, "a CAN board cannot sit behind a serial gateway");
    port->serial =
        virtual_serial_open_tcp(loop, endpoint, &serial_handlers[port->medium], port, error);
    if (!port->serial)
        return false;
    port->address = xstrdup(virtual_serial_address(port->serial));
    return true;
}

static bool open_link(struct port *port, sd_event *loop, const struct port_settings *wanted,
                      struct error *error)
{
    struct link_settings settings = {.address = wanted->link};
    enum medium medium;

    *(port->medium == MEDIUM_CAN ? &settings.bitrate : &settings.baud) = wanted->rate;
    if (!link_check(&settings, &medium, error))
        return false;
    if (medium != port->medium)
        return fail(error, ERROR_USAGE, "this board needs %s, which %s is not",
                    medium == MEDIUM_CAN ? "a serial line" : "a CAN link", wanted->link);
    port->link = link_open(loop, &settings, &link_handler, port);
    port->address = xstrdup(wanted->link);
    return true;
}

static bool plug_in(struct port *port, sd_event *loop, const struct port_settings *settings,
                    struct error *error)
{
    const char *link = settings->link, *path = link;
    struct stat status;

    if (!link)
        return open_pty(port, loop, NULL, error);
    if (after_prefix(link, tcp_prefix))
        return open_tcp(port, loop, after_prefix(link, tcp_prefix), error);
    port->is_i7565 = after_prefix(link, i7565_prefix);
    if (port->medium == MEDIUM_CAN && after_prefix(link, adapter_prefix(port)))
        path = after_prefix(link, adapter_prefix(port));
    if (path != link && *path == '\0')
        return open_pty(port, loop, NULL, error);

    /* What is missing below /dev is a real port that has yet to be plugged in. */
    if (after_prefix(path, "/dev/") || path[strcspn(path, ":/")] == ':')
        return open_link(port, loop, settings, error);
    if (is_stale_symlink(path))
        unlink(path);
    if (stat(path, &status) < 0)
        return open_pty(port, loop, path, error);
    if (!S_ISCHR(status.st_mode))
        return fail(error, ERROR_USAGE, "%s exists, and is not a serial port", path);
    return open_link(port, loop, settings, error);
}

struct port *port_open(sd_event *loop, const struct port_settings *settings,
                       const struct port_handler *handler, void *context, struct error *error)
{
    struct port *port = xcalloc(1, sizeof *port);

    port->handler = handler;
    port->context = context;
    port->medium = settings->medium;
    port->bus_rate = settings->bus_rate;
    port->lossless = settings->lossless;
    timer_open(&port->retry, loop, on_retry, port);
    if (plug_in(port, loop, settings, error))
        return port;
    port_close(port);
    return NULL;
}

void port_close(struct port *port)
{
    if (!port)
        return;
    if (port->link)
        link_close(port->link);
    virtual_serial_close(port->serial);
    timer_close(&port->retry);
    buffer_free(&port->text);
    buffer_free(&port->held);
    free(port->address);
    free(port);
}
