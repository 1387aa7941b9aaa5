/* Follows the polls of another master, on a line or in a recording, and sends nothing. */
#pragma once

#include "protocol/modbus/follower.h"
#include "protocol/modbus/session.h"

struct modbus_listener {
    struct modbus_session *session;
    struct framer framer;
    struct modbus_follower follower;
    int sender; /* in a recording without a given address, the first board heard */
    bool has_master;
    bool misfit_told;
    int64_t now, started_at;
    int64_t flush_at, round_ends_at;
};

void listener_restart(struct modbus_listener *listener, struct modbus_session *session,
                      int64_t now);
void listener_receive(struct modbus_listener *listener, const uint8_t *bytes, size_t size,
                      int64_t now);
int64_t listener_tick(struct modbus_listener *listener, int64_t now);
void listener_finish(struct modbus_listener *listener);
