/*
 * Daly Smart BMS on UART or RS485; daly/board.h has what the data means. Every frame has 13 bytes:
 *
 *   A5  sender  command  08  8 bytes of data  low byte of the sum of all before it
 *
 * Board n is asked by sender 3F + n and answers as n.
 */
#include <stdlib.h>
#include <string.h>

#include "drivers/daly/board.h"

enum {
    START = 0xa5,
    HEADER_SIZE = 4,
    FRAME_SIZE = HEADER_SIZE + DALY_DATA_SIZE + 1,
    HOST_BEFORE_FIRST = 0x3f,
};

static struct scan scan(struct span bytes)
{
    if (bytes.data[0] != START || (bytes.size >= HEADER_SIZE && bytes.data[3] != DALY_DATA_SIZE))
        return scan_bad(REJECT_NOISE);
    if (bytes.size < FRAME_SIZE)
        return scan_short();
    if ((uint8_t)span_sum(span_part(bytes, 0, FRAME_SIZE - 1)) != bytes.data[FRAME_SIZE - 1])
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(FRAME_SIZE);
}

static bool encode(void *state, struct poll_request *request)
{
    poll_request_put(request, START, U8);
    poll_request_put(request, HOST_BEFORE_FIRST + daly_address(state), U8);
    poll_request_put(request, request->command, U8);
    poll_request_put(request, DALY_DATA_SIZE, U8);
    request->size += DALY_DATA_SIZE;
    poll_request_put(request, span_sum(poll_request_span(request)), U8);
    return daly_wants(state, request->command);
}

static void take(void *state, struct span frame)
{
    int sender = frame.data[1], command = frame.data[2];

    if (sender <= HOST_BEFORE_FIRST)
        daly_take(state, sender, command, span_part(frame, HEADER_SIZE, DALY_DATA_SIZE));
    else if (span_number(poller_unanswered(state), 1, U8) == sender)
        poller_echo(state);
    else
        poller_hear_master(state);
}

static const struct protocol protocol = {
    .steps = daly_steps,
    .step_count = DALY_STEP_COUNT,
    .pause = 35, /* the board needs 20 ms; this also outlasts the gaps in a padded run */
    .timeout = 500,
    .tries = 3,
    .listen_first = 2 * SECOND,
    .scan = scan,
    .encode = encode,
    .take = take,
    .publish = daly_publish,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return daly_create(&protocol, options, host, error);
}

const struct driver daly_driver = {
    .name = "daly",
    .summary = "Daly Smart BMS on UART or RS485 (not the Modbus or Sinowealth kinds)",
    .readings = "cells, temperatures, current, charge, cycles, FETs, balancing, warnings, faults",
    .checked_against = "frames recorded by owners, and Daly's protocol documents",
    .medium = MEDIUM_BYTES,
    .rates = {9600},
    .probe = {.usual_address = 1, .first_address = 1, .last_address = DALY_ADDRESS_MAX},
    .poll_interval = SECOND,
    .options =
        (const struct option_spec[]){
            {"address", "N", "the board's number on an RS485 line, 1 to 16 (default 1)"},
            {0},
        },
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = daly_restart,
    .receive_bytes = poller_receive,
    .tick = poller_tick,
    .finish = poller_finish,
    .hears_master = poller_hears_master,
};
