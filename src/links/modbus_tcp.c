/*
 * Modbus TCP, which drivers see as a line that carries RTU frames. A packet has the RTU frame
 * without its CRC, behind three words: TRANSACTION 0000 LENGTH. One request is awaited at a time,
 * and only the reply with its transaction number is passed on.
 */
#include <string.h>

#include "links/kind.h"
#include "protocol/modbus/frame.h"

enum {
    HEADER_SIZE = 6,
    BODY_MIN = 3, /* a unit, a function and an exception's code */
    BODY_MAX = MODBUS_FRAME_MAX - MODBUS_CRC_SIZE,
};

static bool parse(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (!endpoint_parse_host(&text, "502", endpoint, error))
        return false;
    return *text == '\0' || strcmp(text, "/") == 0 ||
           fail(error, ERROR_USAGE,
                "modbus-tcp://HOST:PORT has no place for \"%s\"; the unit is the key address",
                text);
}

static bool send_request(struct link *link, const void *bytes, size_t size)
{
    const uint8_t *frame = bytes;

    if (size < BODY_MIN + MODBUS_CRC_SIZE || size > MODBUS_FRAME_MAX ||
        modbus_crc((struct span){frame, size}) != 0)
        return false;

    size_t body = size - MODBUS_CRC_SIZE;
    uint16_t transaction = ++link->modbus.transaction;
    uint8_t packet[HEADER_SIZE + BODY_MAX] = {(uint8_t)(transaction >> 8), (uint8_t)transaction,
                                              [HEADER_SIZE - 1] = (uint8_t)body};

    link->modbus.unit = frame[0];
    memcpy(packet + HEADER_SIZE, frame, body);
    return stream_send(link, packet, HEADER_SIZE + body);
}

/* Some servers answer as unit 0 or 255, whichever was asked. */
static void deliver_reply(struct link *link, struct span body)
{
    uint8_t frame[MODBUS_FRAME_MAX];

    memcpy(frame, body.data, body.size);
    frame[0] = link->modbus.unit;
    link_deliver_bytes(link, frame, modbus_seal(frame, body.size));
}

static void receive(struct link *link, const uint8_t *bytes, size_t size)
{
    struct buffer *input = &link->modbus.input;

    buffer_append(input, bytes, size);

    struct span rest = {(const uint8_t *)input->data, input->length};
    while (rest.size >= HEADER_SIZE) {
        size_t body = (size_t)span_number(rest, 4, U16_BE);

        if (span_number(rest, 2, U16_BE) != 0 || body < BODY_MIN || body > BODY_MAX) {
            link_lost(link,
                      "%s does not speak Modbus TCP; a transparent gateway is tcp://HOST:PORT",
                      link->address);
            return;
        }
        if (rest.size < HEADER_SIZE + body)
            break;
        if (span_number(rest, 0, U16_BE) == link->modbus.transaction)
            deliver_reply(link, span_part(rest, HEADER_SIZE, body));
        else
            link->counters.errors++;
        rest = span_from(rest, HEADER_SIZE + body);
    }
    buffer_consume(input, input->length - rest.size);
}

const struct link_kind modbus_tcp_link = {
    .prefix = "modbus-tcp://",
    .medium = MEDIUM_BYTES,
    .transport = &tcp_transport,
    .parse = parse,
    .begin = stream_begin_ready,
    .receive = receive,
    .send_bytes = send_request,
};
