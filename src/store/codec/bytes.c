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

uint32_t checksum_add(uint32_t sum, const void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum = (sum ^ ((const uint8_t *)bytes)[i]) * 16777619U;
    return sum;
}

uint32_t checksum_add_number(uint32_t sum, int64_t number)
{
    uint64_t stored = htole64((uint64_t)number);

    return checksum_add(sum, &stored, sizeof stored);
}

void put_checksum(struct buffer *out)
{
    put_checksum_from(out, CHECKSUM_START);
}

void put_checksum_from(struct buffer *out, uint32_t start)
{
    uint32_t sum = htole32(checksum_add(start, out->data, out->length));

    buffer_append(out, &sum, sizeof sum);
}

struct bytes checked_bytes(const void *blob, size_t size)
{
    return checked_bytes_from(blob, size, CHECKSUM_START);
}

struct bytes checked_bytes_from(const void *blob, size_t size, uint32_t start)
{
    const uint8_t *bytes = blob;
    uint32_t sum;

    if (size < sizeof sum)
        return (struct bytes){.bad = true};
    size -= sizeof sum;
    memcpy(&sum, bytes + size, sizeof sum);
    if (le32toh(sum) != checksum_add(start, bytes, size))
        return (struct bytes){.bad = true};
    return (struct bytes){bytes, bytes + size};
}
