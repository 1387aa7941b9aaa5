/* Picks the kind of link for an address, opens it, and sends through it. */
#include "links/link.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/duration.h"
#include "core/memory.h"
#include "links/kind.h"

enum {
    USUAL_BAUD = 115200,
    USUAL_BITRATE = 250000,
};

static const struct link_kind *kind_of(const char *address)
{
    static const struct link_kind *const prefixed[] = {
        &tcp_link, &modbus_tcp_link, &socketcan_link, &slcan_link, &socketcand_link, &i7565_link};

    for (size_t i = 0; i < COUNT(prefixed); i++)
        if (strncasecmp(address, prefixed[i]->prefix, strlen(prefixed[i]->prefix)) == 0)
            return prefixed[i];
    return &serial_link;
}

static bool parse(const char *address, const struct link_settings *settings,
                  struct endpoint *endpoint, struct error *error)
{
    const struct link_kind *kind = kind_of(address);
    int usual_baud = kind->fixed_baud ? kind->fixed_baud : USUAL_BAUD;

    *endpoint = (struct endpoint){
        .baud = settings->baud ? settings->baud : usual_baud,
        .bitrate = settings->bitrate ? settings->bitrate : USUAL_BITRATE,
        .format = settings->format,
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
    return kind_of(address)->transport == &serial_transport && !kind_of(address)->fixed_baud;
}

bool link_is_modbus(const char *address)
{
    return kind_of(address) == &modbus_tcp_link;
}

static struct endpoint endpoint_of(const char *address)
{
    struct endpoint endpoint;
    struct error error;

    if (!parse(address, &(struct link_settings){0}, &endpoint, &error))
        abort(); /* the caller skipped link_check() */
    return endpoint;
}

char *link_port_id(const char *address)
{
    struct endpoint endpoint = endpoint_of(address);

    return endpoint_port_id(&endpoint);
}

bool link_check_port(const char *address, struct error *error)
{
    struct endpoint endpoint = endpoint_of(address);

    return !endpoint.path || endpoint_check_path(endpoint.path, error);
}

bool link_may_share_port(const char *a, const char *b)
{
    struct endpoint first = endpoint_of(a), second = endpoint_of(b);

    return endpoints_may_meet(&first, &second);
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
        .pause = LINK_FIRST_PAUSE_MS,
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
    link_disconnect(link);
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
    const struct link_kind *kind = link->kind;

    if (link->state != LINK_UP || kind->medium != MEDIUM_BYTES)
        return false;
    return count_sending(
        link, (kind->send_bytes ? kind->send_bytes : stream_send)(link, bytes, size), size);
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

const struct link_ops system_links = {link_open,       link_close,        link_send_bytes,
                                      link_send_frame, link_set_patterns, link_counters};
