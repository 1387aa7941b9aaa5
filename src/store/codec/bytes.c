#include "store/codec/bytes.h"

#include <endian.h>
#include <string.h>

enum {
    VARINT_SIZE_MAX = 10
};

void put_varint(struct buffer *out, uint64_t number)
{
    uint8_t *bytes = (uint8_t *)buffer_reserve(out, VARINT_SIZE_MAX);
    size_t size = 0;

    for (; number >= 0x80; number >>= 7)
        bytes[size++] = (uint8_t)(number | 0x80);
    bytes[size++] = (uint8_t)number;
    buffer_commit(out, size);
}

uint64_t take_long_varint(struct bytes *in)
{
    uint64_t number = 0;

    for (int shift = 0; shift < 64 && in->at < in->end; shift += 7) {
        uint8_t byte = *in->at++;

        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    in->bad = true;
    return 0;
}

void put_signed(struct buffer *out, int64_t number)
{
    put_varint(out, (uint64_t)number << 1 ^ (number < 0 ? UINT64_MAX : 0));
}

struct bytes take_bytes(struct bytes *in, uint64_t size)
{
    const uint8_t *start = in->at;

    if (size > (uint64_t)(in->end - in->at))
        in->bad = true;
    else
        in->at += size;
    return (struct bytes){start, in->at, in->bad};
}

/* FNV-1a, in the byte order in which it is stored. */
static uint32_t checksum(const uint8_t *bytes, size_t size)
{
    uint32_t hash = 2166136261U;

    for (size_t i = 0; i < size; i++)
        hash = (hash ^ bytes[i]) * 16777619U;
    return htole32(hash);
}

void put_checksum(struct buffer *out)
{
    uint32_t sum = checksum((const uint8_t *)out->data, out->length);

    buffer_append(out, &sum, sizeof sum);
}

struct bytes checked_bytes(const void *blob, size_t size)
{
    const uint8_t *start = blob;
    uint32_t sum;

    if (size < sizeof sum)
        return (struct bytes){.bad = true};
    size -= sizeof sum;
    memcpy(&sum, start + size, sizeof sum);
    if (sum != checksum(start, size))
        return (struct bytes){.bad = true};
    return (struct bytes){start, start + size};
}
