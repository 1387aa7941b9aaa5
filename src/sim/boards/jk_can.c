/* A JK board that broadcasts JK's own CAN protocol, in version 2 or without cells in version 1. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

enum {
    CELL_FRAMES = 7,
    SLOW_FRAMES = CELL_FRAMES + 3,
    SLOW_PER_BURST = 2,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    int address, version;
    size_t next_slow;
    int64_t next_burst;
};

#define ALARM_PAIRS(LEVEL)                                                                         \
    FLAG_CELL_OVER_VOLTAGE##LEVEL, FLAG_CELL_UNDER_VOLTAGE##LEVEL, FLAG_PACK_OVER_VOLTAGE##LEVEL,  \
        FLAG_PACK_UNDER_VOLTAGE##LEVEL, FLAG_CELL_IMBALANCE##LEVEL,                                \
        FLAG_DISCHARGE_OVER_CURRENT##LEVEL, FLAG_CHARGE_OVER_CURRENT##LEVEL,                       \
        FLAG_OVER_TEMPERATURE##LEVEL, FLAG_UNDER_TEMPERATURE##LEVEL, FLAG_TEMP_IMBALANCE##LEVEL,   \
        FLAG_SOC_LOW##LEVEL

static const enum flag first_level[] = {ALARM_PAIRS(), FLAG_INSULATION_FAULT, FLAG_GENERAL_ALARM,
                                        FLAG_COMMUNICATION_FAULT};
static const enum flag third_level[] = {ALARM_PAIRS(_WARNING)};

/* Sends what has been put into `data`, and empties it. */
static void send_data(const struct board *board, uint32_t id, struct packet *data)
{
    struct can_message frame = {id + board->address, id > 0x7ff, 8};

    memcpy(frame.data, data->bytes, data->size);
    data->size = 0;
    if (frame.extended || frame.id <= 0x7ff)
        board->host->send_frame(board->host, &frame);
}

static int64_t degrees(int32_t temperature)
{
    return in_thousandths(temperature, 1000) + 50;
}

static void send_fast_frames(const struct board *board)
{
    const struct protection *protection = &board->protection;
    const struct extremes *cell = &protection->cell, *temp = &protection->temp;
    struct packet data = {0};

    packet_put_reversed(&data, 2, in_millivolts(protection->readings[READING_PACK_V], 100));
    packet_put_reversed(&data, 2,
                        4000 + in_thousandths(protection->readings[READING_CURRENT_A], 100));
    packet_put(&data, 1, in_thousandths(protection->readings[READING_SOC_PCT], 1000));
    send_data(board, 0x2f4, &data);

    packet_put_reversed(&data, 2, in_millivolts(cell->highest, 1));
    packet_put(&data, 1, (int64_t)cell->highest_at + 1);
    packet_put_reversed(&data, 2, in_millivolts(cell->lowest, 1));
    packet_put(&data, 1, (int64_t)cell->lowest_at + 1);
    send_data(board, 0x4f4, &data);

    packet_put_bytes(&data,
                     (uint8_t[]){degrees(temp->highest), temp->highest_at + 1,
                                 degrees(temp->lowest), temp->lowest_at + 1,
                                 degrees(temp->lowest / 2 + temp->highest / 2)},
                     5);
    send_data(board, 0x5f4, &data);
}

static void send_alarms(const struct board *board)
{
    uint64_t first = PROTECTION_BITS(&board->protection, first_level);
    uint64_t third = PROTECTION_BITS(&board->protection, third_level);
    struct packet data = {0};
    int64_t levels = 0;

    for (int i = 0; i < 15; i++)
        levels |= (first >> i & 1 ? 1 : third >> i & 1 ? 3 : 0) << 2 * i;
    packet_put_reversed(&data, 4, levels);
    if (levels != 0)
        send_data(board, 0x7f4, &data);
}

static void send_slow_frame(const struct board *board, size_t index)
{
    const struct protection *protection = &board->protection;
    const int32_t *readings = protection->readings;
    struct packet data = {0};

    if (index < CELL_FRAMES) {
        for (size_t i = 4 * index; i < MIN(4 * index + 4, protection->cells->count); i++)
            packet_put_reversed(&data, 2, in_millivolts(protection->cells->values[i], 1));
        if (data.size > 0)
            send_data(board, 0x18e028f4 + ((uint32_t)index << 16), &data);
    } else if (index == CELL_FRAMES) {
        packet_put_reversed(&data, 2, in_thousandths(readings[READING_REMAINING_AH], 100));
        packet_put_reversed(&data, 4, in_thousandths(readings[READING_FULL_AH], 100));
        packet_put_reversed(&data, 2, readings[READING_CYCLES]);
        send_data(board, 0x18f128f4, &data);
    } else if (index == CELL_FRAMES + 1) {
        packet_put(&data, 7, in_thousandths(readings[READING_SOH_PCT], 1000));
        send_data(board, 0x18f428f4, &data);
    } else {
        packet_put(&data, 1,
                   0x20 | protection->charge_on | protection->discharge_on << 1 |
                       !set_is_empty(&protection->bleeding) << 2);
        send_data(board, 0x18f528f4, &data);
    }
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (now < board->next_burst)
        return board->next_burst;
    if (protection_measure(&board->protection, now)) {
        protection_generalise_temperature(&board->protection);
        send_fast_frames(board);
        send_alarms(board);
        for (int i = 0; i < SLOW_PER_BURST && board->version == 2; i++)
            send_slow_frame(board, board->next_slow++ % SLOW_FRAMES);
    }
    board->next_burst = now + board->host->interval;
    return board->next_burst;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host, .version = 2};

    if (!protection_init(&board.protection, host->pack, 4L * CELL_FRAMES, 4, options, error) ||
        !options_integer(options, "address", 0, 15, &board.address, error) ||
        !options_integer(options, "version", 1, 2, &board.version, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator jk_can_emulator = {
    .name = "jk-can",
    .medium = MEDIUM_CAN,
    .rate = 250000,
    .interval = 100,
    .pack = {"lfp", 16, 4, .capacity_ah = 300, .current_a = 50, .bleed_a = 0.5},
    .options =
        (const struct option_spec[]){
            {"address", "N,...", "the addresses of the boards on the bus (0)"},
            {"version", "1|2", "of the protocol; 1 has no single cells (2)"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .tick = tick,
};
