/* Small numbers in few bits: groups of them, each in the code that suits it. */
#pragma once

#include "store/codec/bytes.h"

enum {
    GROUP_SIZE = 64,
    GROUP_BYTES_MAX = 8 * GROUP_SIZE, /* with room for a few bits of the caller's */
};

/* Bits fill each byte from its lowest. Start with `at` and zeros. */
struct bit_writer {
    uint8_t *at;
    uint64_t bits;
    unsigned count;
    unsigned code; /* that of the previous group */
};

/* Start with `in` and zeros. */
struct bit_reader {
    struct bytes *in;
    uint64_t bits;
    unsigned count;
    unsigned code;
};

/* `width` is at most 32. */
void put_bits(struct bit_writer *writer, uint32_t bits, unsigned width);
uint32_t take_bits(struct bit_reader *reader, unsigned width);

/* These end the bits at the next whole byte. */
void bit_writer_finish(struct bit_writer *writer);
void bit_reader_finish(struct bit_reader *reader);

/* A group may be short; the rest of `numbers` is then zero. */
void put_group(struct bit_writer *writer, const uint32_t numbers[GROUP_SIZE], size_t count);
void take_group(struct bit_reader *reader, uint32_t numbers[GROUP_SIZE], size_t count);
