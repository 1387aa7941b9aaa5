/*
 * What a node says about itself unasked. We only listen, and send no NMT commands.
 *
 *   700 + node   heartbeat: its NMT state, or 0 when it has booted
 *   080 + node   emergency: code (2), error register, the maker's own (5)
 */
#pragma once

#include "protocol/driver.h"

enum {
    EMERGENCY_BASE = 0x080,
    HEARTBEAT_BASE = 0x700,
};

struct nmt_emcy {
    struct driver_host *host;
    uint8_t node;
    int32_t state; /* absent before the first heartbeat, and unknown once they stop */
    int64_t last_beat, period;
};

void nmt_emcy_init(struct nmt_emcy *nmt, struct driver_host *host, uint8_t node);

/* True if the node has just booted. */
bool nmt_emcy_heartbeat(struct nmt_emcy *nmt, const struct can_message *frame, int64_t now);
void nmt_emcy_emergency(struct nmt_emcy *nmt, const struct can_message *frame);

/* Returns when the heartbeat will be overdue, or NEVER. */
int64_t nmt_emcy_tick(struct nmt_emcy *nmt, int64_t now);
