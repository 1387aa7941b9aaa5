/* What links carry, in terms that drivers and emulators share with them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum medium {
    MEDIUM_BYTES,
    MEDIUM_CAN,
};

enum parity {
    PARITY_NONE,
    PARITY_EVEN,
    PARITY_ODD,
};

/* Of a serial line, with 8 data bits. Zeros are 8N1. */
struct character_format {
    enum parity parity;
    bool two_stop_bits;
};

static inline bool character_format_equals(struct character_format a, struct character_format b)
{
    return a.parity == b.parity && a.two_stop_bits == b.two_stop_bits;
}

enum {
    CAN_DATA_MAX = 64
};

/* A data frame; it is CAN FD if it is longer than 8 bytes. Remote frames are not passed on. */
struct can_message {
    uint32_t id;
    bool extended; /* the identifier has 29 bits */
    uint8_t length;
    uint8_t data[CAN_DATA_MAX];
};

/* Passes the frames of its kind whose identifier equals `id` in the bits of `mask`. */
struct can_pattern {
    uint32_t id;
    uint32_t mask;
    bool extended;
};

static inline bool can_pattern_matches(const struct can_pattern *pattern,
                                       const struct can_message *frame)
{
    return pattern->extended == frame->extended && ((pattern->id ^ frame->id) & pattern->mask) == 0;
}
