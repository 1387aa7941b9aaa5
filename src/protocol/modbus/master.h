/* Polls a board's blocks, and tries its map's dialects in turn until one fits. */
#pragma once

#include "protocol/modbus/session.h"
#include "protocol/modbus/transfer.h"

/* Give it to the poller's functions, but for the restart. */
struct modbus_master {
    struct poller poller;
    struct protocol protocol;
    struct poll_step steps[POLL_STEP_MAX];
    struct modbus_session *session;
    struct modbus_transfer transfer;

    size_t dialect;
    size_t tried; /* dialects that have not fitted, since one did */
    bool searched_twice;
    struct error misfit;  /* why the first of those that answered did not fit */
    struct error refusal; /* of a required block, likewise */
    bool misfit_told;

    bool line_echoes, echo_heard;
};

void master_open(struct modbus_master *master, struct modbus_session *session);
void master_restart(struct modbus_master *master, int64_t now);
bool master_check_transfer(const struct modbus_master *master,
                           const struct register_request *request, struct error *error);
void master_transfer(struct modbus_master *master, const struct register_request *request);
