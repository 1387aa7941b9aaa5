/* CAN through a serial adapter that speaks Lawicel's ASCII protocol, as a CANable does. */
#include <stdio.h>

#include "links/kind.h"
#include "os/clock.h"

enum {
    BOOT_MS = 2500, /* an Arduino restarts when its port is opened, and is deaf meanwhile */
    SILENCE_MS = 5000,
    REPLY_MS = 100,
};

/* The digit after "S". Firmwares disagree about 7. */
static char code_of(int bitrate)
{
    static const struct {
        int bitrate;
        char code;
    } codes[] = {
        {10000, '0'},  {20000, '1'},  {50000, '2'},  {100000, '3'},  {125000, '4'}, {250000, '5'},
        {500000, '6'}, {750000, '7'}, {800000, '7'}, {1000000, '8'}, {83333, '9'},
    };

    for (size_t i = 0; i < COUNT(codes); i++)
        if (codes[i].bitrate == bitrate)
            return codes[i].code;
    return '\0';
}

static bool parse(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (!code_of(endpoint->bitrate))
        return fail(error, ERROR_USAGE,
                    "SLCAN has no bit rate of %d: it has 10000, 20000, 50000, 83333, 100000, "
                    "125000, 250000, 500000, 750000 or 800000, and 1000000",
                    endpoint->bitrate);
    return endpoint_parse_path(text, endpoint, error);
}

/*
 * The first "C" may only end a line that someone left unfinished. No answer is awaited, because a
 * CANable gives none.
 */
static void open_channel(struct link *link)
{
    char commands[sizeof "C\rC\rS5\rO\r"];

    snprintf(commands, sizeof commands, "C\rC\rS%c\rO\r", code_of(link->endpoint.bitrate));
    stream_send_text(link, commands);
}

static void begin(struct link *link)
{
    if (!stream_begin(link))
        return;
    open_channel(link);
    link->heard_at = link->sent_at = 0;
    timer_set(&link->timer, monotonic_ms() + BOOT_MS);
    link_ready(link);
}

/*
 * A silent adapter may have missed its orders, or be bus-off: a CANable 2 neither says so nor
 * recovers until its channel is opened again. That would lose a reply that is on its way, so one
 * is waited for, but only once, since requests may follow each other without end.
 */
static void watch_silence(struct link *link, int64_t now)
{
    bool has_waited = link->step;

    link->step = false;
    if (link->heard_at != 0 && now < link->heard_at + SILENCE_MS) {
        timer_set(&link->timer, link->heard_at + SILENCE_MS);
    } else if (now < link->sent_at + REPLY_MS && !has_waited) {
        link->step = true;
        timer_set(&link->timer, link->sent_at + REPLY_MS);
    } else {
        open_channel(link);
        timer_set(&link->timer, now + SILENCE_MS);
    }
}

static void take_line(struct link *link, const char *line)
{
    struct can_message frame;

    switch (slcan_read(line, &frame)) {
    case CAN_LINE_FRAME:
        link->heard_at = monotonic_ms();
        link_deliver_frame(link, &frame);
        break;
    case CAN_LINE_BUS_OFF:
        link->counters.errors++;
        link_lost(link, "%s " BUS_OFF_ADVICE, link->address);
        break;
    case CAN_LINE_BUS_ERROR:
    case CAN_LINE_GARBLED:
        link->counters.errors++;
        break;
    default:
        break;
    }
}

static void receive(struct link *link, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size && link->state == LINK_UP; i++)
        if (line_splitter_put(&link->splitter, bytes[i], SLCAN_LINE_ENDS))
            take_line(link, link->splitter.line);
}

static bool send_frame(struct link *link, const struct can_message *frame)
{
    link->sent_at = monotonic_ms();
    return stream_send_text(link, slcan_write(frame).text);
}

static void take_leave(struct link *link)
{
    stream_send_text(link, "C\r");
}

const struct link_kind slcan_link = {
    .prefix = "slcan:",
    .medium = MEDIUM_CAN,
    .transport = &serial_transport,
    .parse = parse,
    .begin = begin,
    .receive = receive,
    .send_frame = send_frame,
    .expire = watch_silence,
    .take_leave = take_leave,
};
