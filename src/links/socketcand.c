/*
 * A CAN bus on another machine, through socketcand in raw mode:
 *
 *   server:  < hi >                 < ok >               < ok > < frame ... > < frame ... >
 *   client:          < open can0 >         < rawmode >
 */
#include <stdio.h>

#include "links/kind.h"
#include "os/clock.h"

#define USUAL_PORT "29536"

enum {
    GREETING_TIMEOUT_MS = 5000
};

enum step {
    AWAITING_HELLO,
    OPENING_BUS,
    ENTERING_RAW_MODE,
};

static bool parse(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_parse_host(&text, USUAL_PORT, endpoint, error))
        return false;
    if (*text != '/')
        return fail(error, ERROR_USAGE, "name the bus too, as in socketcand://HOST:PORT/can0");
    return endpoint_parse_interface(text + 1, endpoint, error);
}

static void begin(struct link *link)
{
    if (stream_begin(link))
        timer_set(&link->timer, monotonic_ms() + GREETING_TIMEOUT_MS);
}

static void give_up(struct link *link, int64_t now UNUSED)
{
    link_lost(link, "%s does not answer as socketcand does", link->address);
}

static void greet(struct link *link, enum can_line line)
{
    char request[sizeof "< open  >" + IF_NAMESIZE];

    if (link->step == AWAITING_HELLO && line == CAN_LINE_HELLO) {
        snprintf(request, sizeof request, "< open %s >", link->endpoint.interface);
        stream_send_text(link, request);
        link->step = OPENING_BUS;
    } else if (link->step == OPENING_BUS && line == CAN_LINE_ACCEPTED) {
        stream_send_text(link, "< rawmode >");
        link->step = ENTERING_RAW_MODE;
    } else if (link->step == ENTERING_RAW_MODE && line == CAN_LINE_ACCEPTED) {
        timer_set(&link->timer, NEVER);
        link_ready(link);
    } else if (line == CAN_LINE_REFUSED) {
        link_lost(link, "socketcand on %s will not open %s: is it up, and named in its -i flag?",
                  link->endpoint.host, link->endpoint.interface);
    }
}

static void take_message(struct link *link, const char *message)
{
    struct can_message frame;
    enum can_line line = socketcand_read(message, &frame);

    if (link->state != LINK_UP) {
        greet(link, line);
    } else if (line == CAN_LINE_FRAME) {
        link_deliver_frame(link, &frame);
    } else if (line != CAN_LINE_OTHER) {
        link->counters.errors++;
        if (line == CAN_LINE_BUS_OFF)
            link_lost(link, "%s " BUS_OFF_ADVICE, link->address);
    }
}

static void receive(struct link *link, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size && link->state != LINK_RESTING; i++)
        if (line_splitter_put(&link->splitter, bytes[i], SOCKETCAND_LINE_ENDS))
            take_message(link, link->splitter.line);
}

static bool send_frame(struct link *link, const struct can_message *frame)
{
    return frame->length <= CAN_CLASSIC_DATA_MAX &&
           stream_send_text(link, socketcand_write(frame).text);
}

const struct link_kind socketcand_link = {
    .prefix = "socketcand://",
    .medium = MEDIUM_CAN,
    .transport = &tcp_transport,
    .parse = parse,
    .begin = begin,
    .receive = receive,
    .send_frame = send_frame,
    .expire = give_up,
};
