#include "tests/fuzz/seal.h"

#include <stdio.h>
#include <string.h>

#include "protocol/modbus/frame.h"
#include "tests/unit/support.h"

static unsigned sum(const uint8_t *bytes, size_t size)
{
    unsigned total = 0;

    while (size-- > 0)
        total += *bytes++;
    return total;
}

static void put_word(uint8_t *at, size_t word)
{
    at[0] = (uint8_t)(word >> 8);
    at[1] = (uint8_t)word;
}

static void put_hex_word(uint8_t *at, size_t word)
{
    char digits[5];

    snprintf(digits, sizeof digits, "%04X", (uint16_t)word);
    memcpy(at, digits, 4);
}

static void seal_jbd(uint8_t *frame, size_t size)
{
    frame[3] = (uint8_t)(size - 7);
    put_word(frame + size - 3, -sum(frame + 2, size - 5));
    frame[size - 1] = 0x77;
}

static void seal_daly(uint8_t *frames, size_t size)
{
    for (size_t at = 0; at + 13 <= size; at += 13)
        frames[at + 12] = (uint8_t)sum(frames + at, 12);
}

static void seal_jk(uint8_t *frame, size_t size)
{
    put_word(frame + 2, size - 2);
    frame[size - 5] = 0x68;
    put_word(frame + size - 2, sum(frame, size - 4));
}

/* A record and its acknowledgement, or an ordinary Modbus frame. */
static void seal_jk_pb(uint8_t *frame, size_t size)
{
    size_t record = size >= 308 ? 300 : 0;

    if (record > 0)
        frame[record - 1] = (uint8_t)sum(frame, record - 1);
    modbus_seal(frame + record, size - record - MODBUS_CRC_SIZE);
}

static void seal_ascii(uint8_t *frame, size_t size)
{
    size_t length = size - 18;

    for (size_t i = 1; i < size; i++)
        if (!frame[i] || !strchr("0123456789ABCDEF", frame[i]))
            frame[i] = (uint8_t) "0123456789ABCDEF"[frame[i] % 16];
    put_hex_word(frame + 9, -(length + (length >> 4) + (length >> 8)) << 12 | length);
    put_hex_word(frame + size - 5, -sum(frame + 1, size - 6));
    frame[size - 1] = '\r';
}

static void seal_vedirect(uint8_t *block, size_t size)
{
    block[size - 1] = (uint8_t)-sum(block, size - 1);
}

static void seal_tianpower(uint8_t *frame, size_t size)
{
    frame[3] = (uint8_t)(size - 6);
    frame[size - 2] = (uint8_t)sum(frame, size - 2);
    for (size_t i = 0; i < size - 2; i++)
        frame[size - 2] ^= frame[i];
    frame[size - 1] = '\r';
}

/* Into the last two bytes, from a start of 0 or of FFFF. */
static void put_crc(uint8_t *frame, size_t size, unsigned crc)
{
    for (size_t i = 0; i < size - 2; i++) {
        crc ^= frame[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xa001 : crc >> 1;
    }
    put_word(frame + size - 2, crc << 8 | crc >> 8);
}

static void seal_bq76pl455(uint8_t *frame, size_t size)
{
    frame[0] = (uint8_t)(size - 4);
    put_crc(frame, size, 0);
}

static void seal_ant(uint8_t *frame, size_t size)
{
    if (frame[0] == 0x7e) {
        frame[5] = (uint8_t)(size - 10);
        put_crc(frame + 1, size - 3, 0xffff);
    } else {
        put_word(frame + size - 2, sum(frame + 4, size - 6));
    }
}

static void seal_modbus(uint8_t *frame, size_t size)
{
    modbus_seal(frame, size - MODBUS_CRC_SIZE);
}

static const struct seal {
    const char *checksum;
    size_t least_size;
    void (*repair)(uint8_t *frame, size_t size);
} seals[] = {
    {"none"},
    {"can"}, /* the controller checks it, so no driver sees it */
    {"ant", 10, seal_ant},
    {"ascii", 18, seal_ascii},
    {"bq76pl455", 4, seal_bq76pl455},
    {"daly", 13, seal_daly},
    {"jbd", 7, seal_jbd},
    {"jk", 20, seal_jk},
    {"tianpower", 6, seal_tianpower},
    {"jk-pb", 4, seal_jk_pb},
    {"modbus", 5, seal_modbus},
    {"vedirect", 1, seal_vedirect},
};

const struct seal *seal_find(const char *checksum)
{
    for (size_t i = 0; i < COUNT(seals); i++)
        if (strcmp(checksum, seals[i].checksum) == 0)
            return &seals[i];
    fail_msg("tests/fuzz/seal.c cannot repair the checksum \"%s\"", checksum);
    return NULL;
}

void seal_frame(const struct seal *seal, struct buffer *frame)
{
    if (seal->repair && frame->length >= seal->least_size)
        seal->repair((uint8_t *)frame->data, frame->length);
}
