/* CAN identifiers as every text format spells them: 3 digits for 11 bits, and 8 for 29. */
#pragma once

#include <stddef.h>

#include "core/wire.h"

enum {
    CAN_CLASSIC_DATA_MAX = 8,
    CAN_STANDARD_ID_DIGITS = 3,
    CAN_EXTENDED_ID_DIGITS = 8,
    CAN_STANDARD_ID_MAX = 0x7ff,
    CAN_EXTENDED_ID_MAX = 0x1fffffff,
};

static inline int can_id_digits(const struct can_message *frame)
{
    return frame->extended ? CAN_EXTENDED_ID_DIGITS : CAN_STANDARD_ID_DIGITS;
}

static inline bool can_id_fits(const struct can_message *frame)
{
    return frame->id <= (frame->extended ? CAN_EXTENDED_ID_MAX : CAN_STANDARD_ID_MAX);
}

/* With no patterns, every frame passes. */
static inline bool can_patterns_pass(const struct can_pattern *patterns, size_t count,
                                     const struct can_message *frame)
{
    for (size_t i = 0; i < count; i++)
        if (can_pattern_matches(&patterns[i], frame))
            return true;
    return count == 0;
}
