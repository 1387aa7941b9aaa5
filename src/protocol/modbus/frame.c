#include "protocol/modbus/frame.h"

#include <assert.h>
#include <string.h>

enum {
    EXCEPTION_BIT = 0x80,
    EXCEPTION_SIZE = 5,
    PLAIN_SIZE = 8,      /* of a frame with two words and no data */
    REPLY_HEAD_SIZE = 3, /* before the data of a read */
    WRITE_HEAD_SIZE = 7, /* before the data of a write of many */
    AT_FUNCTION = 1,
    AT_START = 2,
    AT_COUNT = 4,
};

static const struct exception {
    const char *text;
    bool transient;
} exceptions[] = {
    [0x01] = {"it does not have that function"},
    [0x02] = {"it has no such register"},
    [0x03] = {"it does not accept that value or count"},
    [0x04] = {"it failed to carry the request out", true},
    [0x05] = {"it needs more time", true},
    [0x06] = {"it is busy", true},
    [0x0a] = {"the gateway has no path to it"},
    [0x0b] = {"the gateway got no answer from it", true},
};

uint16_t modbus_crc(struct span bytes)
{
    unsigned crc = 0xffff;

    for (size_t i = 0; i < bytes.size; i++) {
        crc ^= bytes.data[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xa001 : crc >> 1;
    }
    return (uint16_t)crc;
}

size_t modbus_seal(uint8_t *frame, size_t size)
{
    uint16_t crc = modbus_crc((struct span){frame, size});

    frame[size] = (uint8_t)crc;
    frame[size + 1] = (uint8_t)(crc >> 8);
    return size + MODBUS_CRC_SIZE;
}

static bool writes_one(int function)
{
    return function == MODBUS_WRITE_COIL || function == MODBUS_WRITE_REGISTER;
}

static bool writes_many(int function)
{
    return function == MODBUS_WRITE_COILS || function == MODBUS_WRITE_REGISTERS;
}

bool modbus_counts_bits(int function)
{
    return function == MODBUS_READ_COILS || function == MODBUS_READ_DISCRETE ||
           function == MODBUS_WRITE_COILS;
}

size_t modbus_data_size(int function, size_t count)
{
    return modbus_counts_bits(function) ? (count + 7) / 8 : 2 * count;
}

uint16_t modbus_value(struct span data, size_t index, bool are_bits)
{
    return (uint16_t)(are_bits ? span_number(data, index / 8, U8) >> index % 8 & 1
                               : span_number(data, 2 * index, U16_BE));
}

size_t modbus_encode(const struct modbus_request *request, uint8_t frame[MODBUS_FRAME_MAX])
{
    size_t size = 0;

    assert(request->data.size <= 2 * (size_t)MODBUS_WRITE_MAX);
    frame[size++] = request->address;
    frame[size++] = request->function;
    frame[size++] = (uint8_t)(request->start >> 8);
    frame[size++] = (uint8_t)request->start;
    if (!writes_one(request->function)) {
        frame[size++] = (uint8_t)(request->count >> 8);
        frame[size++] = (uint8_t)request->count;
    }
    if (writes_many(request->function))
        frame[size++] = (uint8_t)request->data.size;
    if (request->data.size > 0)
        memcpy(frame + size, request->data.data, request->data.size);
    return modbus_seal(frame, size + request->data.size);
}

static int function_of(struct span frame)
{
    return (int)span_number(frame, AT_FUNCTION, U8);
}

static uint16_t word_at(struct span frame, size_t offset)
{
    return (uint16_t)span_number(frame, offset, U16_BE);
}

static size_t data_asked(struct span request)
{
    return modbus_data_size(function_of(request), word_at(request, AT_COUNT));
}

static bool starts_with(struct span bytes, struct span head)
{
    return head.size > 0 && bytes.size >= head.size &&
           memcmp(bytes.data, head.data, head.size) == 0;
}

/* These three give the size of a frame that starts with these bytes, or 0 if none does. */

static size_t request_size(struct span bytes)
{
    int function = function_of(bytes);
    size_t data = data_asked(bytes);

    if (!modbus_reads(function) && !writes_one(function) && !writes_many(function))
        return 0;
    if (bytes.size < PLAIN_SIZE || writes_one(function))
        return PLAIN_SIZE;
    if (data == 0 || data > MODBUS_DATA_MAX)
        return 0;
    if (modbus_reads(function))
        return PLAIN_SIZE;
    return bytes.data[WRITE_HEAD_SIZE - 1] == data && data <= 2 * (size_t)MODBUS_WRITE_MAX
               ? WRITE_HEAD_SIZE + data + MODBUS_CRC_SIZE
               : 0;
}

static size_t reply_size(struct span bytes)
{
    int function = function_of(bytes) & ~EXCEPTION_BIT;
    size_t data = (size_t)span_number(bytes, REPLY_HEAD_SIZE - 1, U8);

    if (!modbus_reads(function) && !writes_one(function) && !writes_many(function))
        return 0;
    if (function_of(bytes) & EXCEPTION_BIT)
        return EXCEPTION_SIZE;
    if (!modbus_reads(function))
        return PLAIN_SIZE;
    if (data == 0 || data > MODBUS_DATA_MAX || (data % 2 != 0 && !modbus_counts_bits(function)))
        return 0;
    return REPLY_HEAD_SIZE + data + MODBUS_CRC_SIZE;
}

static size_t answer_size(struct span bytes, struct span asked)
{
    int function = function_of(asked);

    if (asked.size == 0 || (function_of(bytes) & ~EXCEPTION_BIT) != function)
        return 0;
    if (function_of(bytes) & EXCEPTION_BIT)
        return EXCEPTION_SIZE;
    if (modbus_reads(function))
        return bytes.data[REPLY_HEAD_SIZE - 1] == data_asked(asked) ? reply_size(bytes) : 0;
    return starts_with(span_part(asked, AT_START, 4), span_part(bytes, AT_START, 4)) ? PLAIN_SIZE
                                                                                     : 0;
}

static bool is_sealed(struct span bytes, size_t size)
{
    return size > 0 && size <= bytes.size && modbus_crc(span_part(bytes, 0, size)) == 0;
}

/*
 * A frame with a zero byte after it has a sound CRC too, so the order of these tests matters: the
 * awaited answer comes before a request, and that before a reply to nothing.
 */
struct scan modbus_scan(struct span bytes, struct span asked)
{
    if (bytes.size < REPLY_HEAD_SIZE)
        return scan_short();
    if (starts_with(bytes, asked))
        return scan_frame(asked.size);

    size_t answer = answer_size(bytes, asked), request = request_size(bytes);
    size_t reply = reply_size(bytes);

    if (is_sealed(bytes, answer))
        return scan_frame(answer);
    if (answer > bytes.size)
        return scan_short();
    if (is_sealed(bytes, request))
        return scan_frame(request);
    if (is_sealed(bytes, reply))
        return scan_frame(reply);
    if (MAX(request, reply) > bytes.size)
        return scan_short();
    return scan_bad(answer > 0 || (asked.size == 0 && reply > PLAIN_SIZE) ? REJECT_CHECKSUM
                                                                          : REJECT_NOISE);
}

struct modbus_message modbus_parse(struct span frame, struct span asked)
{
    int function = function_of(frame);
    bool repeats = frame.size == asked.size && starts_with(frame, asked);
    bool fits = answer_size(frame, asked) == frame.size && (!repeats || writes_one(function));
    struct span body = span_part(frame, 0, frame.size - MODBUS_CRC_SIZE);
    struct modbus_message message = {
        .kind = MODBUS_REPLY,
        .address = frame.data[0],
        .function = (uint8_t)(function & ~EXCEPTION_BIT),
        .fits = fits,
        .answers = fits && frame.data[0] == asked.data[0],
    };
    struct span place = fits ? asked : (struct span){0};

    if (function & EXCEPTION_BIT) {
        message.kind = MODBUS_EXCEPTION;
        message.exception = frame.data[AT_START];
    } else if (repeats || (!fits && request_size(frame) == frame.size)) {
        message.kind = repeats ? MODBUS_REPEAT : MODBUS_REQUEST;
        message.data = span_from(body, writes_one(function) ? AT_COUNT : WRITE_HEAD_SIZE);
        place = frame;
    } else if (modbus_reads(function)) {
        message.data = span_from(body, REPLY_HEAD_SIZE);
    } else {
        place = frame;
    }
    message.start = word_at(place, AT_START);
    message.count = writes_one(message.function) ? 1 : word_at(place, AT_COUNT);
    return message;
}

bool modbus_replies_look_alike(struct span request, struct span other)
{
    return modbus_reads(function_of(request)) && !starts_with(request, other) &&
           starts_with(request, span_part(other, 0, AT_START)) &&
           data_asked(request) == data_asked(other);
}

static const struct exception *find_exception(int code)
{
    return code > 0 && (size_t)code < COUNT(exceptions) && exceptions[code].text ? &exceptions[code]
                                                                                 : NULL;
}

const char *modbus_exception_text(int code)
{
    return find_exception(code) ? find_exception(code)->text : "the code is the maker's own";
}

bool modbus_exception_is_transient(int code)
{
    return find_exception(code) && find_exception(code)->transient;
}
