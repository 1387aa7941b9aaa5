/* How the exporters are doing, for /metrics. */
#pragma once

#include <stdint.h>

#include "core/error.h"

struct daemon;

/* It counts messages for MQTT, and samples for push. */
struct export_health {
    bool up;
    struct error fault; /* why it is not; "" before the first attempt has ended */
    uint64_t sent, waiting, dropped;
    uint64_t failures; /* of connections or requests */
};

/* False if that exporter is not running. */
bool mqtt_health(const struct daemon *daemon, struct export_health *health);
bool push_health(const struct daemon *daemon, struct export_health *health);
