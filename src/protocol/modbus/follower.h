/* Pairs the requests and replies of another master, on a line or in a recording. */
#pragma once

#include "protocol/modbus/frame.h"

/* Start from zeros. */
struct modbus_follower {
    uint8_t request[MODBUS_FRAME_MAX];
    size_t size;    /* 0 once it has been answered, or is in doubt */
    size_t skipped; /* bytes since then that were no frame */
    int64_t heard_at;
};

/* The request that is waiting for its answer, or an empty span. */
struct span modbus_follower_asked(const struct modbus_follower *follower, int64_t now);

/* For a framer's scan and take. */
struct scan modbus_follower_scan(struct modbus_follower *follower, struct span bytes, int64_t now);
struct modbus_message modbus_follower_take(struct modbus_follower *follower, struct span frame,
                                           int64_t now);
