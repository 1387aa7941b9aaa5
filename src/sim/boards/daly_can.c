/* The Daly of daly.c behind its CAN port, where the same eight bytes have another envelope. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

extern const struct emulator daly_emulator;

struct can_port {
    struct emulator_host uart; /* as the board sees it */
    struct emulator_host *host;
    void *board;
    uint8_t asker;
};

static void forward_reply(struct emulator_host *uart, const void *bytes, size_t size UNUSED)
{
    struct can_port *port = (struct can_port *)uart;
    const uint8_t *reply = bytes;
    struct can_message frame = {0x18000000 | reply[2] << 16 | port->asker << 8 | reply[1], true, 8};

    memcpy(frame.data, reply + 4, frame.length);
    port->host->send_frame(port->host, &frame);
}

static void forward_write(struct emulator_host *uart, const char *what)
{
    struct emulator_host *host = ((struct can_port *)uart)->host;

    host->written(host, what);
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct can_port *port = state;
    uint8_t command = frame->id >> 16, number = frame->id >> 8;
    struct packet request = {0};

    if (!frame->extended || frame->id >> 24 != 0x18 || frame->length != 8 || number >= 0x20)
        return;
    port->asker = (uint8_t)frame->id;
    port->uart.ignore_writes = port->host->ignore_writes;
    packet_put_bytes(&request, (uint8_t[]){0xa5, 0x3f + number, command, 8}, 4);
    packet_put_bytes(&request, frame->data, 8);
    packet_put(&request, 1, sum_of_bytes(request.bytes, request.size));
    daly_emulator.receive_bytes(port->board, request.bytes, request.size, now);
}

static void destroy(void *state)
{
    struct can_port *port = state;

    daly_emulator.destroy(port->board);
    free(port);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct can_port *port = xcalloc(1, sizeof *port);

    *port = (struct can_port){{host->pack, .send_bytes = forward_reply, .written = forward_write},
                              host};
    port->board = daly_emulator.create(options, &port->uart, error);
    if (port->board)
        return port;
    free(port);
    return NULL;
}

const struct emulator daly_can_emulator = {
    .name = "daly-can",
    .medium = MEDIUM_CAN,
    .rate = 250000,
    .pack = {"lfp", 16, 2, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.03},
    .options =
        (const struct option_spec[]){
            {"address", "N,...", "the numbers of the boards on the bus (1)"},
            {"padding", "yes|no", "send spare frames of cells and probes"},
            {"reversed", "yes|no", "count the current the other way"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = destroy,
    .receive_frame = receive_frame,
};
