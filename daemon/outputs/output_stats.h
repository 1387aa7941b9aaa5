/* How an output is doing, for /metrics. It counts messages, but samples for push. */
#pragma once

#include <stdint.h>

#include "core/error.h"

struct output_stats {
    bool up;
    struct error fault; /* why it is not; "" before the first attempt has ended */
    uint64_t sent, waiting, dropped;
    uint64_t failures; /* of connections or requests */
};
