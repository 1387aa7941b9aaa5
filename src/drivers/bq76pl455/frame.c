#include "drivers/bq76pl455/frame.h"

enum {
    INIT_COMMAND = 0x80,
    INIT_TARGET = 0x60,
    INIT_BROADCAST = 0x60,
    INIT_RESERVED_TARGET = 0x40,
    INIT_NO_RESPONSE = 0x10,
    INIT_WIDE_REGISTER = 0x08,
    INIT_LENGTH = 0x07,
    CRC_SIZE = 2,
};

static uint16_t crc_of(const uint8_t *bytes, size_t size)
{
    uint16_t crc = 0;

    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (crc >> 1) ^ (crc & 1 ? 0xa001 : 0);
    }
    return crc;
}

static size_t header_size(uint8_t init)
{
    if (!(init & INIT_COMMAND))
        return 1;
    return 2U + ((init & INIT_TARGET) != INIT_BROADCAST) + ((init & INIT_WIDE_REGISTER) != 0);
}

static size_t data_size(uint8_t init)
{
    size_t length = init & INIT_LENGTH;

    return init & INIT_COMMAND ? length + (length == INIT_LENGTH) : init + 1U;
}

struct scan bq_scan(struct span bytes)
{
    uint8_t init = bytes.data[0];
    size_t size = header_size(init) + data_size(init) + CRC_SIZE;

    if ((init & INIT_COMMAND) && (init & INIT_TARGET) == INIT_RESERVED_TARGET)
        return scan_bad(REJECT_NOISE);
    if (bytes.size < size)
        return scan_short();
    if (crc_of(bytes.data, size) == 0)
        return scan_frame(size);
    /* Any byte can start a frame, so only one that ends where the input does was likely meant. */
    return scan_bad(bytes.size == size ? REJECT_CHECKSUM : REJECT_NOISE);
}

bool bq_command_parse(struct span frame, struct bq_command *command)
{
    uint8_t init = frame.data[0];
    size_t header = header_size(init);

    *command = (struct bq_command){
        .board = init & INIT_TARGET ? BQ_ALL : frame.data[1],
        .wants_response = !(init & INIT_NO_RESPONSE),
        .reg = frame.data[header - 1],
        .data = span_part(frame, header, data_size(init)),
    };
    return init & INIT_COMMAND;
}

struct span bq_response_data(struct span frame)
{
    return span_part(frame, 1, data_size(frame.data[0]));
}

static void put_command(struct buffer *out, uint8_t init, int board, enum bq_register reg,
                        uint32_t value, size_t width)
{
    size_t start = out->length;

    buffer_putc(out, (char)(init | (board == BQ_ALL ? INIT_BROADCAST : 0) | width));
    if (board != BQ_ALL)
        buffer_putc(out, (char)board);
    buffer_putc(out, (char)reg);
    while (width-- > 0)
        buffer_putc(out, (char)(value >> 8 * width));

    uint16_t crc = crc_of((const uint8_t *)out->data + start, out->length - start);
    buffer_append(out, (uint8_t[]){(uint8_t)crc, crc >> 8}, CRC_SIZE);
}

void bq_put_write(struct buffer *out, int board, enum bq_register reg, uint32_t value, size_t width)
{
    put_command(out, INIT_COMMAND | INIT_NO_RESPONSE, board, reg, value, width);
}

void bq_put_read(struct buffer *out, int board, enum bq_register reg, size_t size)
{
    put_command(out, INIT_COMMAND, board, reg, (uint32_t)size - 1, 1);
}

void bq_put_sample(struct buffer *out, int board)
{
    put_command(out, INIT_COMMAND, board, BQ_COMMAND, 0, 1);
}
