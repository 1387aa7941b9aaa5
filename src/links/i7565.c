/*
 * CAN through an ICP DAS I-7565. Its channel is always open, at the bit rate that its maker's
 * utility has stored in it, and it answers only to refuse.
 */
#include "links/kind.h"

static void receive(struct link *link, const uint8_t *bytes, size_t size)
{
    struct can_message frame;

    for (size_t i = 0; i < size && link->state == LINK_UP; i++) {
        if (!line_splitter_put(&link->splitter, bytes[i], I7565_LINE_ENDS))
            continue;

        enum can_line line = i7565_read(link->splitter.line, &frame);
        if (line == CAN_LINE_FRAME)
            link_deliver_frame(link, &frame);
        else if (line != CAN_LINE_OTHER)
            link->counters.errors++;
    }
}

static bool send_frame(struct link *link, const struct can_message *frame)
{
    return frame->length <= CAN_CLASSIC_DATA_MAX && stream_send_text(link, i7565_write(frame).text);
}

const struct link_kind i7565_link = {
    .prefix = "i7565:",
    .medium = MEDIUM_CAN,
    .transport = &serial_transport,
    .fixed_baud = 921600,
    .parse = endpoint_parse_path,
    .begin = stream_begin_ready,
    .receive = receive,
    .send_frame = send_frame,
};
