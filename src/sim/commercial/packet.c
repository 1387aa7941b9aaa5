#include "sim/commercial/packet.h"

#include <assert.h>
#include <string.h>

#include "core/decimal.h"
#include "core/macros.h"
#include "core/readings.h"

enum {
    PAUSE_MAX_MS = 200
};

void packet_put_bytes(struct packet *packet, const void *bytes, size_t size)
{
    assert(size <= PACKET_MAX - packet->size);
    memcpy(packet->bytes + packet->size, bytes, size);
    packet->size += size;
}

void packet_put_reversed(struct packet *packet, size_t width, int64_t number)
{
    for (uint64_t rest = (uint64_t)number; width > 0; width--, rest >>= 8)
        packet_put_bytes(packet, &(uint8_t){rest & 0xff}, 1);
}

void packet_put(struct packet *packet, size_t width, int64_t number)
{
    assert(width <= sizeof number);
    while (width-- > 0)
        packet_put_reversed(packet, 1, (int64_t)((uint64_t)number >> 8 * width));
}

void packet_put_text(struct packet *packet, size_t width, const char *text, char padding)
{
    for (size_t i = 0; i < width; i++)
        packet_put(packet, 1, *text ? *text++ : padding);
}

unsigned sum_of_bytes(const uint8_t *bytes, size_t size)
{
    unsigned total = 0;

    while (size-- > 0)
        total += *bytes++;
    return total;
}

/* It shifts the data in a bit at a time. */
unsigned crc_of_bytes(unsigned start, const uint8_t *bytes, size_t size)
{
    unsigned sum = start;

    for (size_t bit = 0; bit < 8 * size; bit++)
        sum = (sum ^ bytes[bit / 8] >> bit % 8) & 1 ? sum >> 1 ^ 0xa001 : sum >> 1;
    return sum;
}

int64_t in_millivolts(int32_t voltage, int per_count)
{
    return divide_rounded(voltage, per_count * MILLIVOLT);
}

int64_t in_thousandths(int32_t value, int per_count)
{
    return divide_rounded(value, per_count);
}

void inbox_receive(struct inbox *inbox, const uint8_t *bytes, size_t size, int64_t now,
                   request_server *serve, void *board)
{
    struct packet *held = &inbox->held;

    if (now - inbox->last_byte > PAUSE_MAX_MS)
        held->size = 0;
    inbox->last_byte = now;

    for (size_t i = 0; i < size; i++) {
        packet_put(held, 1, bytes[i]);
        while (held->size > 0) {
            int served = serve(board, held, now);
            size_t used = (size_t)MAX(served, 1);

            if (served == REQUEST_INCOMPLETE && held->size < PACKET_MAX)
                break;
            held->size -= used;
            memmove(held->bytes, held->bytes + used, held->size);
        }
    }
}
