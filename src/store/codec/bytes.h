/* The numbers that stored blobs are made of, and the checksum that ends each blob. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

/* Reading past the end gives zeros and sets `bad`, so one check after the last read is enough. */
struct bytes {
    const uint8_t *at, *end;
    bool bad;
};

/* Seven bits a byte, lowest first. */
void put_varint(struct buffer *out, uint64_t number);
uint64_t take_long_varint(struct bytes *in);

static inline uint64_t take_varint(struct bytes *in)
{
    return in->at < in->end && *in->at < 0x80 ? *in->at++ : take_long_varint(in);
}

/* 0, -1, 1, -2 are written as the varints 0, 1, 2, 3. */
void put_signed(struct buffer *out, int64_t number);

static inline int64_t take_signed(struct bytes *in)
{
    uint64_t folded = take_varint(in);

    return (int64_t)(folded >> 1 ^ -(folded & 1));
}

/* The next `size` bytes, as a reader of their own. */
struct bytes take_bytes(struct bytes *in, uint64_t size);

/* Checksums are FNV-1a. Each call goes on from the sum so far, and the first from this. */
#define CHECKSUM_START UINT32_C(2166136261)

uint32_t checksum_add(uint32_t sum, const void *bytes, size_t size);

/* As eight bytes, lowest first. */
uint32_t checksum_add_number(uint32_t sum, int64_t number);

/* Ends a blob with the checksum of all that it holds. */
void put_checksum(struct buffer *out);
void put_checksum_from(struct buffer *out, uint32_t start);

/* A reader of what comes before the checksum; it is empty and bad if that does not match. */
struct bytes checked_bytes(const void *blob, size_t size);
struct bytes checked_bytes_from(const void *blob, size_t size, uint32_t start);
