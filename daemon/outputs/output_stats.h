/* How the outputs are doing, for /metrics. */
#pragma once

#include <stdint.h>

#include "core/error.h"

struct daemon;

/* It counts messages for MQTT, and samples for push. */
struct output_stats {
    bool up;
    struct error fault; /* why it is not; "" before the first attempt has ended */
    uint64_t sent, waiting, dropped;
    uint64_t failures; /* of connections or requests */
};

/* False if that output is not running. */
bool mqtt_stats(const struct daemon *daemon, struct output_stats *health);
bool push_stats(const struct daemon *daemon, struct output_stats *health);
