/* Building an emulated board's frames, and finding the requests among what it receives. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    PACKET_MAX = 512
};

/* Start from {0}. */
struct packet {
    size_t size;
    uint8_t bytes[PACKET_MAX];
};

/* The low `width` bytes of a number, with the highest first or last. */
void packet_put(struct packet *packet, size_t width, int64_t number);
void packet_put_reversed(struct packet *packet, size_t width, int64_t number);

void packet_put_bytes(struct packet *packet, const void *bytes, size_t size);

/* Cut to `width`, or padded to it. */
void packet_put_text(struct packet *packet, size_t width, const char *text, char padding);

unsigned sum_of_bytes(const uint8_t *bytes, size_t size);

/* The CRC-16 of the reflected polynomial A001. Modbus starts it from FFFF. */
unsigned crc_of_bytes(unsigned start, const uint8_t *bytes, size_t size);

/* A sample's value as a count of the wire's units. */
int64_t in_millivolts(int32_t voltage, int per_count);
int64_t in_thousandths(int32_t value, int per_count);

struct inbox {
    struct packet held;
    int64_t last_byte;
};

enum {
    REQUEST_NONE = -1,
    REQUEST_INCOMPLETE = 0,
};

/* Answers the request that `held` starts with and gives its size, or else one of the above. */
typedef int request_server(void *board, const struct packet *held, int64_t now);

/* Like a board's firmware, it drops half a request after a pause. */
void inbox_receive(struct inbox *inbox, const uint8_t *bytes, size_t size, int64_t now,
                   request_server *serve, void *board);
