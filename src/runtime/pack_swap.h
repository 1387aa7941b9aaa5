/*
 * Notices that a device has another pack behind it than before, also across a restart: its cell
 * count, capacity or serial number has changed. This is the one place that decides so.
 */
#pragma once

#include "core/sample.h"
#include "runtime/services.h"

#define PACK_SWAPPED_EVENT "pack_swapped"

/* What tells packs apart. What a board does not report is 0 or "". */
struct pack_traits {
    size_t cells;
    double design_ah, full_ah;
    char serial[128];
};

/* Start from {0}. */
struct swap_watch {
    bool started;
    int64_t
        learning_until; /* a board that is heard for the first time may tell of its pack in parts */
    struct pack_traits known;
    struct pack_traits candidate; /* what differs from that, and is yet to last */
    int64_t candidate_since;
    int candidate_samples;
};

/*
 * Takes a board's samples, some each second if there are many, and its serial number or "".
 * `resumed` says that the device was not online before it. True once for each swap, after the event
 * has been recorded.
 */
bool swap_watch_take_sample(struct swap_watch *watch, const struct device_context *context,
                            const struct sample *sample, const char *serial, bool resumed);
