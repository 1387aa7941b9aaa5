/*
 * Modbus RTU frames. Fields are big-endian, but the CRC goes low byte first.
 *
 *   read        ADDRESS FUNCTION START COUNT CRC           ADDRESS FUNCTION N DATA CRC
 *   write one   ADDRESS FUNCTION START VALUE CRC           the same again
 *   write many  ADDRESS FUNCTION START COUNT N DATA CRC    ADDRESS FUNCTION START COUNT CRC
 *   exception                                              ADDRESS FUNCTION+80 CODE CRC
 *
 * Adapters batch bytes, so a frame's end is found by its length and its CRC, never by a gap.
 * Nothing marks a frame's direction, and a reply does not name its register. The functions here are
 * therefore given `asked`: the request that is waiting for its answer, or an empty span.
 */
#pragma once

#include "protocol/framer.h"

enum modbus_function {
    MODBUS_READ_COILS = 0x01,
    MODBUS_READ_DISCRETE = 0x02,
    MODBUS_READ_HOLDING = 0x03,
    MODBUS_READ_INPUT = 0x04,
    MODBUS_WRITE_COIL = 0x05,
    MODBUS_WRITE_REGISTER = 0x06,
    MODBUS_WRITE_COILS = 0x0f,
    MODBUS_WRITE_REGISTERS = 0x10,
};

enum {
    MODBUS_FRAME_MAX = 256,
    MODBUS_CRC_SIZE = 2,
    MODBUS_DATA_MAX = 250,
    MODBUS_READ_MAX = 125,  /* registers in one request */
    MODBUS_WRITE_MAX = 123, /* the same */
    MODBUS_BITS_MAX = 2000,
};

struct modbus_request {
    uint8_t address, function;
    uint16_t start, count;
    struct span data; /* of a write, as it is on the wire */
};

struct modbus_message {
    enum {
        MODBUS_REQUEST,
        MODBUS_REPEAT, /* a copy of `asked`: an echo, a retry, or the reply to a write of one */
        MODBUS_REPLY,
        MODBUS_EXCEPTION,
    } kind;
    uint8_t address, function;
    uint16_t start, count; /* a read's reply has them only if it `fits` */
    struct span data;
    uint8_t exception;
    bool fits;    /* it has the function and the size of an answer to `asked` */
    bool answers; /* and comes from the address that was asked */
};

/* Of a whole frame, with its CRC, it is 0. */
uint16_t modbus_crc(struct span bytes);

/* Appends the CRC to `size` bytes, and returns the size of the frame. */
size_t modbus_seal(uint8_t *frame, size_t size);

size_t modbus_encode(const struct modbus_request *request, uint8_t frame[MODBUS_FRAME_MAX]);

struct scan modbus_scan(struct span bytes, struct span asked);

/* For a frame that modbus_scan() has found. */
struct modbus_message modbus_parse(struct span frame, struct span asked);

static inline bool modbus_reads(int function)
{
    return function >= MODBUS_READ_COILS && function <= MODBUS_READ_INPUT;
}

bool modbus_counts_bits(int function);

/* The bytes that `count` registers or bits take. */
size_t modbus_data_size(int function, size_t count);

/* One of the registers or bits in a frame's data. */
uint16_t modbus_value(struct span data, size_t index, bool are_bits);

/* Whether a late reply to one request would pass for the reply to the other. */
bool modbus_replies_look_alike(struct span request, struct span other);

/* "it has no such register" */
const char *modbus_exception_text(int code);

/* Whether the same request may succeed a moment later. */
bool modbus_exception_is_transient(int code);
