/* What the drivers of boards that talk unasked, about once a second, have in common. */
#pragma once

#include "protocol/driver.h"

#define BROADCAST_PERIOD SECOND
#define BROADCAST_GAP 300                /* ms of silence that end a burst */
#define BROADCAST_KEEP_TIME (5 * SECOND) /* for a part that does not come with every burst */

/*
 * Whether a burst is to become a sample: each is, unless the user wants fewer than the board sends.
 * `*due` starts at 0.
 */
static inline bool broadcast_is_wanted(const struct driver_host *host, int64_t *due, int64_t now)
{
    if (now < *due)
        return false;
    if (host->poll_interval > BROADCAST_PERIOD)
        *due = now + host->poll_interval - BROADCAST_PERIOD / 2;
    return true;
}
