/* A Daly Smart BMS, with the habits of real ones: padded runs, stale bytes, a reversed current. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

enum {
    FRAME_LENGTH = 13,
    DATA_LENGTH = 8,
    BLUETOOTH_HOST = 0x80,
    PADDED_RUN = 16,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    int number;
    bool pads, reversed;
    uint8_t life;
    uint8_t data[DATA_LENGTH]; /* never cleared, so a short reply ends as the one before it did */
};

/* A row for each byte. */
/* clang-format off */
static const enum flag fault_bits[] = {
    LEVELS(FLAG_CELL_OVER_VOLTAGE), LEVELS(FLAG_CELL_UNDER_VOLTAGE),
        LEVELS(FLAG_PACK_OVER_VOLTAGE), LEVELS(FLAG_PACK_UNDER_VOLTAGE),
    LEVELS(FLAG_CHARGE_TOO_HOT), LEVELS(FLAG_CHARGE_TOO_COLD),
        LEVELS(FLAG_DISCHARGE_TOO_HOT), LEVELS(FLAG_DISCHARGE_TOO_COLD),
    LEVELS(FLAG_CHARGE_OVER_CURRENT), LEVELS(FLAG_DISCHARGE_OVER_CURRENT),
        LEVELS(FLAG_SOC_HIGH), LEVELS(FLAG_SOC_LOW),
    LEVELS(FLAG_CELL_IMBALANCE), LEVELS(FLAG_TEMP_IMBALANCE), NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG,
    FLAG_FET_TOO_HOT, NO_FLAG, NO_FLAG, NO_FLAG,
        FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT, NO_FLAG, NO_FLAG,
    FLAG_BOARD_FAULT, FLAG_OPEN_WIRE, FLAG_TEMP_SENSOR_FAULT, NO_FLAG,
        FLAG_BOARD_WARNING, FLAG_PRECHARGE_FAULT, FLAG_COMMUNICATION_FAULT, NO_FLAG,
    FLAG_CURRENT_SENSOR_FAULT, FLAG_VOLTAGE_SENSOR_FAULT, FLAG_SHORT_CIRCUIT,
        FLAG_TOO_LOW_TO_CHARGE,
};
/* clang-format on */

static void send_reply(struct board *board, int command, const struct packet *data)
{
    struct packet frame = {0};

    memcpy(board->data, data->bytes, data->size);
    packet_put_bytes(&frame, (uint8_t[]){0xa5, board->number, command, DATA_LENGTH}, 4);
    packet_put_bytes(&frame, board->data, DATA_LENGTH);
    packet_put(&frame, 1, sum_of_bytes(frame.bytes, frame.size));
    board->host->send_bytes(board->host, frame.bytes, frame.size);
}

static int64_t degrees(int32_t temperature)
{
    return in_thousandths(temperature, 1000) + 40;
}

static void send_run(struct board *board, int command)
{
    bool of_cells = command == 0x95;
    const struct value_list *list = of_cells ? board->protection.cells : board->protection.temps;
    size_t per_frame = of_cells ? 3 : 7, frames = (list->count + per_frame - 1) / per_frame;

    if (board->pads)
        frames = of_cells ? PADDED_RUN : frames + 1;
    for (size_t frame = 0; frame < frames; frame++) {
        struct packet data = {0};

        packet_put(&data, 1, (int64_t)frame + 1);
        for (size_t i = frame * per_frame; i < MIN((frame + 1) * per_frame, list->count); i++) {
            if (of_cells)
                packet_put(&data, 2, in_millivolts(list->values[i], 1));
            else
                packet_put(&data, 1, degrees(list->values[i]));
        }
        send_reply(board, command, &data);
    }
}

/* False if the command is not one that reads. */
static bool put_reading(struct board *board, int command, struct packet *data)
{
    const struct protection *protection = &board->protection;
    int64_t current = in_thousandths(protection->readings[READING_CURRENT_A], 100);

    switch (command) {
    case 0x90:
        packet_put(data, 2, in_millivolts(protection->readings[READING_PACK_V], 100));
        packet_put(data, 2, 0);
        packet_put(data, 2, board->reversed ? 30000 + current : 30000 - current);
        packet_put(data, 2, in_thousandths(protection->readings[READING_SOC_PCT], 100));
        return true;
    case 0x91:
        packet_put(data, 2, in_millivolts(protection->cell.highest, 1));
        packet_put(data, 1, (int64_t)protection->cell.highest_at + 1);
        packet_put(data, 2, in_millivolts(protection->cell.lowest, 1));
        packet_put(data, 1, (int64_t)protection->cell.lowest_at + 1);
        return true;
    case 0x92:
        packet_put(data, 1, protection->temps->count > 0 ? degrees(protection->temp.highest) : 0);
        packet_put(data, 1, (int64_t)protection->temp.highest_at + 1);
        packet_put(data, 1, protection->temps->count > 0 ? degrees(protection->temp.lowest) : 0);
        packet_put(data, 1, (int64_t)protection->temp.lowest_at + 1);
        return true;
    case 0x93:
        packet_put(data, 1, current > 0 ? 1 : current < 0 ? 2 : 0);
        packet_put_bytes(
            data, (uint8_t[]){protection->charge_on, protection->discharge_on, board->life++}, 3);
        packet_put(data, 4, protection->readings[READING_REMAINING_AH]);
        return true;
    case 0x94:
        packet_put(data, 1, (int64_t)protection->cells->count);
        packet_put(data, 1, (int64_t)protection->temps->count);
        packet_put_bytes(data, (uint8_t[]){current > 0, 0 > current, 0}, 3);
        packet_put(data, 2, protection->readings[READING_CYCLES]);
        return true;
    case 0x97:
        packet_put_reversed(data, 6, (int64_t)protection->bleeding.words[0]);
        return true;
    case 0x98:
        packet_put_reversed(data, DATA_LENGTH, (int64_t)PROTECTION_BITS(protection, fault_bits));
        return true;
    default:
        return false;
    }
}

static void take_write(struct board *board, int command, uint8_t value)
{
    bool *lock =
        command == 0xd9 ? &board->protection.discharge_locked : &board->protection.charge_locked;
    char what[40];

    snprintf(what, sizeof what, "command %02X with %02X", command, value);
    board->host->written(board->host, what);
    if (command != 0xd9 && command != 0xda)
        return;
    if (!board->host->ignore_writes)
        *lock = value == 0;
    send_reply(board, command, &(struct packet){1, {value}});
}

static void answer(struct board *board, const uint8_t *request, int64_t now)
{
    struct packet data = {0};
    int command = request[2];

    if (command == 0x90 && !protection_measure(&board->protection, now))
        return;
    if (command == 0x95 || command == 0x96)
        send_run(board, command);
    else if (put_reading(board, command, &data))
        send_reply(board, command, &data);
    else
        take_write(board, command, request[4]);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct board *board = state;
    const uint8_t *request = held->bytes;

    if (request[0] != 0xa5)
        return REQUEST_NONE;
    if (held->size < FRAME_LENGTH)
        return REQUEST_INCOMPLETE;
    if (request[3] != DATA_LENGTH || sum_of_bytes(request, 12) % 256 != request[12])
        return REQUEST_NONE;
    if (request[1] == 0x3f + board->number || (request[1] == BLUETOOTH_HOST && board->number == 1))
        answer(board, request, now);
    return FRAME_LENGTH;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct board *)state)->inbox, bytes, size, now, serve, state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host, .number = 1};

    if (!protection_init(&board.protection, host->pack, 48, 21, options, error) ||
        !options_integer(options, "address", 1, 16, &board.number, error) ||
        !options_switch(options, "padding", &board.pads, error) ||
        !options_switch(options, "reversed", &board.reversed, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator daly_emulator = {
    .name = "daly",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 16, 2, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.03},
    .options =
        (const struct option_spec[]){
            {"address", "N,...", "the numbers of the boards on the line (1)"},
            {"padding", "yes|no", "always send 16 frames of cells, and a spare one of probes"},
            {"reversed", "yes|no", "count the current the other way, as many boards do"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
};
