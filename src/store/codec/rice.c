#include "store/codec/rice.h"

#include <string.h>

enum {
    CODE_ZEROS,  /* nothing follows */
    CODE_SPARSE, /* the place and size of each number that is not zero */
    CODE_RICE,   /* plus the count of low bits that are written as they are */

    CODE_BITS = 5,
    LOW_BITS_MAX = (1 << CODE_BITS) - 1 - CODE_RICE,
    PLACE_BITS = 6,

    /* After this many zeros a number comes whole, behind its width, so that a spike is cheap. */
    ESCAPE = 16,
    WIDTH_BITS = 5,
    ESCAPE_COST = 32, /* about */
};

static inline void put(struct bit_writer *writer, uint32_t bits, unsigned width)
{
    writer->bits |= (uint64_t)bits << writer->count;
    writer->count += width;
    if (writer->count >= 32) {
        for (int i = 0; i < 4; i++)
            writer->at[i] = (uint8_t)(writer->bits >> 8 * i);
        writer->at += 4;
        writer->bits >>= 32;
        writer->count -= 32;
    }
}

void put_bits(struct bit_writer *writer, uint32_t bits, unsigned width)
{
    put(writer, bits, width);
}

void bit_writer_finish(struct bit_writer *writer)
{
    for (unsigned done = 0; done < writer->count; done += 8)
        *writer->at++ = (uint8_t)(writer->bits >> done);
}

static inline void refill(struct bit_reader *reader)
{
    struct bytes *in = reader->in;

    if (reader->count >= 32)
        return;
    for (; reader->count <= 56 && in->at < in->end; reader->count += 8)
        reader->bits |= (uint64_t)*in->at++ << reader->count;
}

static inline uint32_t take(struct bit_reader *reader, unsigned width)
{
    refill(reader);
    if (width > reader->count) {
        reader->in->bad = true;
        return 0;
    }

    uint32_t bits = (uint32_t)(reader->bits & ((UINT64_C(1) << width) - 1));
    reader->bits >>= width;
    reader->count -= width;
    return bits;
}

uint32_t take_bits(struct bit_reader *reader, unsigned width)
{
    return take(reader, width);
}

void bit_reader_finish(struct bit_reader *reader)
{
    reader->in->at -= reader->count / 8;
}

static unsigned width_of(uint32_t number)
{
    return number ? 32 - (unsigned)__builtin_clz(number) : 0;
}

static inline void put_rice(struct bit_writer *writer, uint32_t number, unsigned low_bits)
{
    uint32_t high = number >> low_bits;

    if (high < ESCAPE) {
        put(writer, 1U << high, high + 1);
        put(writer, number - (high << low_bits), low_bits);
    } else {
        put(writer, 0, ESCAPE);
        put(writer, width_of(number) - 1, WIDTH_BITS);
        put(writer, number, width_of(number));
    }
}

static inline uint32_t take_rice(struct bit_reader *reader, unsigned low_bits)
{
    refill(reader);

    unsigned high = (unsigned)__builtin_ctz((uint32_t)reader->bits | 1U << ESCAPE);
    if (high < ESCAPE) {
        take(reader, high + 1);
        return high << low_bits | take(reader, low_bits);
    }
    take(reader, ESCAPE);
    return take(reader, take(reader, WIDTH_BITS) + 1);
}

static uint32_t rice_cost(const uint32_t numbers[GROUP_SIZE], size_t count, unsigned low_bits)
{
    uint32_t cost = (uint32_t)count * (low_bits + 1);

    for (size_t i = 0; i < GROUP_SIZE; i++) {
        uint32_t high = numbers[i] >> low_bits;

        cost += high < ESCAPE ? high : ESCAPE_COST;
    }
    return cost;
}

static unsigned choose_code(const uint32_t numbers[GROUP_SIZE], size_t count)
{
    uint64_t sum = 0;
    uint32_t filled = 0;

    for (size_t i = 0; i < GROUP_SIZE; i++) {
        sum += numbers[i];
        filled += numbers[i] != 0;
    }
    if (filled == 0)
        return CODE_ZEROS;
    if (filled * (1 + PLACE_BITS) < count)
        return CODE_SPARSE;

    /* The mean gives the best width, unless a spike has raised it. */
    unsigned low_bits = MIN(width_of((uint32_t)(sum / count) / 2), LOW_BITS_MAX);
    for (uint32_t cost = low_bits ? rice_cost(numbers, count, low_bits) : 0; low_bits > 0;) {
        uint32_t narrower = rice_cost(numbers, count, low_bits - 1);

        if (narrower > cost)
            break;
        cost = narrower;
        low_bits--;
    }
    return CODE_RICE + low_bits;
}

void put_group(struct bit_writer *writer, const uint32_t numbers[GROUP_SIZE], size_t count)
{
    struct bit_writer out = *writer; /* a copy can stay in registers */

    out.code = choose_code(numbers, count);
    put(&out, out.code != writer->code, 1);
    if (out.code != writer->code)
        put(&out, out.code, CODE_BITS);

    if (out.code >= CODE_RICE) {
        for (size_t i = 0; i < count; i++)
            put_rice(&out, numbers[i], out.code - CODE_RICE);
    } else if (out.code == CODE_SPARSE) {
        for (uint32_t i = 0; i < count; i++) {
            if (numbers[i] == 0)
                continue;
            put(&out, i << 1 | 1, 1 + PLACE_BITS);
            put_rice(&out, numbers[i] - 1, 0);
        }
        put(&out, 0, 1);
    }
    *writer = out;
}

void take_group(struct bit_reader *reader, uint32_t numbers[GROUP_SIZE], size_t count)
{
    struct bit_reader in = *reader;

    memset(numbers, 0, GROUP_SIZE * sizeof *numbers);
    if (take(&in, 1))
        in.code = take(&in, CODE_BITS);

    if (in.code >= CODE_RICE) {
        for (size_t i = 0; i < count; i++)
            numbers[i] = take_rice(&in, in.code - CODE_RICE);
    } else if (in.code == CODE_SPARSE) {
        while (take(&in, 1)) {
            uint32_t place = take(&in, PLACE_BITS);

            numbers[place] = take_rice(&in, 0) + 1;
        }
    }
    *reader = in;
}
