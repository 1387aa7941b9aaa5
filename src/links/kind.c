/* The life of a link, whatever its kind: connected, carrying, lost, and resting. */
#include "links/kind.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "os/clock.h"

enum {
    PAUSE_MAX_MS = 4000,
    STEADY_MS = 5000, /* a link that is lost sooner than this has not really come back */
};

void link_disconnect(struct link *link)
{
    link->watch = sd_event_source_disable_unref(link->watch);
    if (link->connection)
        link->kind->transport->disconnect(link);
    link->connection = NULL;
    link->fd = -1;
    buffer_free(&link->queue);
    buffer_free(&link->modbus.input);
    link->splitter = (struct line_splitter){0};
    link->step = 0;
    link->state = LINK_RESTING;
}

/* Rests end on multiples of the pause, so that any number of dead links share one wake-up. */
static void rest(struct link *link, int64_t now)
{
    timer_set(&link->timer, (now + link->pause * 3 / 2) / link->pause * link->pause);
    link->pause = MIN(2 * link->pause, PAUSE_MAX_MS);
}

void link_lost(struct link *link, const char *format, ...)
{
    char text[ERROR_MESSAGE_MAX];
    struct error reason;
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    error_set(&reason, ERROR_UNREACHABLE, "%s", text);

    int64_t now = monotonic_ms();
    if (link->state == LINK_UP && now - link->up_since >= STEADY_MS)
        link->pause = LINK_FIRST_PAUSE_MS;
    link_disconnect(link);
    rest(link, now);

    if (strcmp(reason.message, link->reason.message) != 0) {
        link->reason = reason;
        link->handler.down(link->context, reason.message);
    }
}

void link_connected(struct link *link, int fd)
{
    link->fd = fd;
    link->state = LINK_GREETING;
    link->kind->begin(link);
}

void link_ready(struct link *link)
{
    link->counters.reconnects += link->up_since != NEVER;
    link->up_since = monotonic_ms();
    link->reason = (struct error){0};
    link->state = LINK_UP;
    link->handler.up(link->context);
}

bool link_watch(struct link *link, sd_event_io_handler_t handle)
{
    int result = sd_event_add_io(link->loop, &link->watch, link->fd, EPOLLIN, handle, link);

    if (result < 0)
        link_lost(link, "cannot watch %s: %s", link->address, strerror(-result));
    return result >= 0;
}

void link_deliver_bytes(struct link *link, const uint8_t *bytes, size_t size)
{
    link->counters.received += size;
    link->handler.bytes(link->context, bytes, size);
}

void link_deliver_frame(struct link *link, const struct can_message *frame)
{
    link->counters.received++;
    link->handler.frame(link->context, frame);
}
