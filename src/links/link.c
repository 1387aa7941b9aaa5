/* The life of a link, whatever its kind: connect, carry, lose, rest, and connect again. */
#include "links/link.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/memory.h"
#include "links/kind.h"
#include "os/clock.h"

enum {
    PAUSE_FIRST_MS = 125,
    PAUSE_MAX_MS = 4000,
    STEADY_MS = 5000, /* a link that is lost sooner than this has not really come back */
    USUAL_BAUD = 115200,
    USUAL_BITRATE = 250000,
};

static const struct link_kind *kind_of(const char *address)
{
    static const struct link_kind *const prefixed[] = {&tcp_link, &socketcan_link, &slcan_link,
                                                       &socketcand_link};

    for (size_t i = 0; i < COUNT(prefixed); i++)
        if (strncasecmp(address, prefixed[i]->prefix, strlen(prefixed[i]->prefix)) == 0)
            return prefixed[i];
    return &serial_link;
}

static bool parse(const char *address, const struct link_settings *settings,
                  struct endpoint *endpoint, struct error *error)
{
    const struct link_kind *kind = kind_of(address);

    *endpoint = (struct endpoint){
        .baud = settings->baud ? settings->baud : USUAL_BAUD,
        .bitrate = settings->bitrate ? settings->bitrate : USUAL_BITRATE,
    };
    return kind->parse(address + strlen(kind->prefix), endpoint, error);
}

bool link_check(const struct link_settings *settings, enum medium *medium, struct error *error)
{
    struct endpoint endpoint;

    *medium = kind_of(settings->address)->medium;
    return parse(settings->address, settings, &endpoint, error);
}

const char *medium_name(enum medium medium)
{
    return medium == MEDIUM_CAN ? "can" : "bytes";
}

bool link_sets_rate(const char *address)
{
    return kind_of(address)->transport == &serial_transport;
}

static void disconnect(struct link *link)
{
    link->watch = sd_event_source_disable_unref(link->watch);
    if (link->connection)
        link->kind->transport->disconnect(link);
    link->connection = NULL;
    link->fd = -1;
    buffer_free(&link->queue);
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
        link->pause = PAUSE_FIRST_MS;
    disconnect(link);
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

static void on_timer(void *context, int64_t now)
{
    struct link *link = context;

    if (link->state == LINK_RESTING) {
        link->state = LINK_CONNECTING;
        link->kind->transport->connect(link);
    } else {
        link->kind->expire(link, now);
    }
}

struct link *link_open(sd_event *loop, const struct link_settings *settings,
                       const struct link_handler *handler, void *context)
{
    struct link *link = xcalloc(1, sizeof *link);
    struct error error;

    *link = (struct link){
        .loop = loop,
        .kind = kind_of(settings->address),
        .address = xstrdup(settings->address),
        .handler = *handler,
        .context = context,
        .pause = PAUSE_FIRST_MS,
        .up_since = NEVER,
        .fd = -1,
    };
    if (!parse(link->address, settings, &link->endpoint, &error))
        abort(); /* the caller skipped link_check() */
    timer_open(&link->timer, loop, on_timer, link);
    timer_set(&link->timer, 0);
    return link;
}

void link_close(struct link *link)
{
    if (!link)
        return;
    if (link->state == LINK_UP && link->kind->take_leave)
        link->kind->take_leave(link);
    disconnect(link);
    timer_close(&link->timer);
    free(link->patterns);
    free(link->address);
    free(link);
}

static bool count_sending(struct link *link, bool sent, size_t amount)
{
    if (sent)
        link->counters.sent += amount;
    else
        link->counters.dropped += amount;
    return sent;
}

bool link_send_bytes(struct link *link, const void *bytes, size_t size)
{
    return link->state == LINK_UP && link->kind->medium == MEDIUM_BYTES &&
           count_sending(link, stream_send(link, bytes, size), size);
}

bool link_send_frame(struct link *link, const struct can_message *frame)
{
    return link->state == LINK_UP && link->kind->medium == MEDIUM_CAN &&
           count_sending(link, link->kind->send_frame(link, frame), 1);
}

void link_set_patterns(struct link *link, const struct can_pattern *patterns, size_t count)
{
    free(link->patterns);
    link->patterns = NULL;
    link->pattern_count = count;
    if (count > 0) {
        link->patterns = xcalloc(count, sizeof *patterns);
        memcpy(link->patterns, patterns, count * sizeof *patterns);
    }
    if (link->state == LINK_UP && link->kind->apply_patterns)
        link->kind->apply_patterns(link);
}

const struct link_counters *link_counters(const struct link *link)
{
    return &link->counters;
}
