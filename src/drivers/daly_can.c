/*
 * Daly Smart BMS on CAN; daly/board.h has what the data means. A request has 8 zeros, and the
 * bytes of an identifier are:
 *
 *   18  command  receiver  sender
 *
 * The board goes by its number, and the host is 40.
 */
#include <stdlib.h>

#include "drivers/daly/board.h"

enum {
    FIRST_REPLY_ID = 0x18904000,
    PRIORITY = 0x18,
    HOST = 0x40,
    ANY_COMMAND_OR_BOARD = 0x1ff0ffe0,
};

static bool encode(void *state, struct poll_request *request)
{
    return daly_wants(state, request->command);
}

static void send(void *state, const struct poll_request *request)
{
    struct driver_host *host = ((struct poller *)state)->host;
    uint32_t id = PRIORITY << 24 | request->command << 16 | daly_address(state) << 8 | HOST;

    host->send_frame(host, &(struct can_message){id, true, DALY_DATA_SIZE});
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    uint8_t command = frame->id >> 16, sender = frame->id;

    poller_hear(state, now);
    if (frame->length != DALY_DATA_SIZE)
        poller_reject(state, REJECT_LENGTH);
    else
        daly_take(state, sender, command, (struct span){frame->data, DALY_DATA_SIZE});
}

static size_t patterns(const void *state, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    int address = daly_address(state);

    wanted[0] = (struct can_pattern){FIRST_REPLY_ID, ANY_COMMAND_OR_BOARD, true};
    if (address != ANY_ADDRESS) {
        wanted[0].id |= (uint32_t)address;
        wanted[0].mask |= UINT8_MAX;
    }
    return 1;
}

static const struct protocol protocol = {
    .steps = daly_steps,
    .step_count = DALY_STEP_COUNT,
    .pause = 35, /* as on the UART */
    .timeout = 500,
    .tries = 3,
    .encode = encode,
    .send = send,
    .publish = daly_publish,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return daly_create(&protocol, options, host, error);
}

const struct driver daly_can_driver = {
    .name = "daly-can",
    .summary = "Daly Smart BMS on CAN, with Daly's own protocol (not one of the inverters')",
    .readings = "cells, temperatures, current, charge, cycles, FETs, balancing, warnings, faults",
    .checked_against = "descriptions of Daly's document, and data recorded on UART; no CAN "
                       "recording, and the current's direction is assumed",
    .medium = MEDIUM_CAN,
    .rates = {250000},
    .probe = {.usual_address = 1, .first_address = 1, .last_address = DALY_ADDRESS_MAX},
    .poll_interval = SECOND,
    .options =
        (const struct option_spec[]){
            {"address", "N", "the board's number, 1 to 16 (default 1)"},
            {0},
        },
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = daly_restart,
    .receive_frame = receive_frame,
    .tick = poller_tick,
    .finish = poller_finish,
    .patterns = patterns,
};
