#include "drivers/ascii/frame.h"

#include <string.h>

#include "core/hex.h"

enum {
    START = '~',
    END = '\r',
    LENGTH_AT = 9,
    INFO_AT = 13,
    LENGTH_BITS = 0xfff,
    WORD_DIGITS = 4,
    TRAILER_SIZE = WORD_DIGITS + 1,
};

static bool is_hex(struct span text)
{
    for (size_t i = 0; i < text.size; i++)
        if (hex_digit((char)text.data[i]) < 0)
            return false;
    return true;
}

static unsigned hex_at(struct span text, size_t offset, size_t digits)
{
    unsigned number = 0;

    for (size_t i = offset; i < offset + digits; i++)
        number = number << 4 | hex_digit((char)text.data[i]);
    return number;
}

static unsigned length_word(unsigned length)
{
    unsigned digit_sum = length + (length >> 4) + (length >> 8);

    return (-digit_sum & 0xf) << 12 | length;
}

/* Of a frame up to its checksum. */
static uint16_t checksum(struct span text)
{
    return (uint16_t)-span_sum(span_from(text, 1));
}

struct scan ascii_scan(struct span bytes)
{
    if (bytes.data[0] != START || !is_hex(span_part(bytes, 1, INFO_AT - 1)))
        return scan_bad(REJECT_NOISE);
    if (bytes.size < INFO_AT)
        return scan_short();

    unsigned word = hex_at(bytes, LENGTH_AT, WORD_DIGITS), length = word & LENGTH_BITS;
    size_t size = INFO_AT + length + TRAILER_SIZE;

    if (word != length_word(length))
        return scan_bad(REJECT_CHECKSUM);
    if (length % 2 != 0 || memchr(bytes.data + 1, START, MIN(bytes.size, size) - 1))
        return scan_bad(REJECT_LENGTH);
    if (bytes.size < size)
        return scan_short();
    if (bytes.data[size - 1] != END)
        return scan_bad(REJECT_LENGTH);
    if (!is_hex(span_part(bytes, INFO_AT, length + WORD_DIGITS)) ||
        hex_at(bytes, INFO_AT + length, WORD_DIGITS) !=
            checksum(span_part(bytes, 0, INFO_AT + length)))
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(size);
}

void ascii_unpack(struct span text, struct ascii_frame *frame)
{
    frame->version = hex_at(text, 1, 2);
    frame->address = hex_at(text, 3, 2);
    frame->device = hex_at(text, 5, 2);
    frame->code = hex_at(text, 7, 2);
    frame->info_size = (text.size - INFO_AT - TRAILER_SIZE) / 2;
    for (size_t i = 0; i < frame->info_size; i++)
        frame->info[i] = hex_at(text, INFO_AT + 2 * i, 2);
}

static void put_hex(struct poll_request *request, unsigned number, size_t digits)
{
    while (digits-- > 0)
        poll_request_put(request, "0123456789ABCDEF"[number >> 4 * digits & 0xf], U8);
}

void ascii_request(struct poll_request *request, int version, int address, struct span info)
{
    poll_request_put(request, START, U8);
    put_hex(request, version, 2);
    put_hex(request, address, 2);
    put_hex(request, ASCII_BATTERY, 2);
    put_hex(request, request->command, 2);
    put_hex(request, length_word(2 * info.size), WORD_DIGITS);
    for (size_t i = 0; i < info.size; i++)
        put_hex(request, info.data[i], 2);
    put_hex(request, checksum(poll_request_span(request)), WORD_DIGITS);
    poll_request_put(request, END, U8);
}
