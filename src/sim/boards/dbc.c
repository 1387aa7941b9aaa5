/*
 * The invented BMS of data/examples/example-bms.dbc. Its four messages show both byte orders,
 * multiplexing with validity bits, an index with a value, a 29-bit identifier, a float and CAN FD.
 */
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "sim/balancing.h"
#include "sim/emulator.h"

enum {
    PACK_ID = 0x300,
    CELLS_ID = 0x310,
    PROBE_ID = 0x18ff2200,
    DETAILS_ID = 0x330,

    CELLS = 12,
    CELLS_PER_PAGE = 4,
    PROBES = 4,
    CONTACTOR_CLOSED = 2,
    NO_TEMPERATURE = 0x8000,
};

struct board {
    struct emulator_host *host;
    struct set bleeding;
    int64_t next_round;
};

static void *create(const struct options *options UNUSED, struct emulator_host *host,
                    struct error *error UNUSED)
{
    struct board *board = xcalloc(1, sizeof *board);

    board->host = host;
    return board;
}

/* A frame is written as one string of bits, from the low or from the high end of each byte. */
struct signal_writer {
    struct can_message frame;
    bool high_first;
    size_t at;
};

static void put(struct signal_writer *writer, int64_t number, int width)
{
    for (int i = 0; i < width; i++, writer->at++) {
        int bit = (int)((uint64_t)number >> (writer->high_first ? width - 1 - i : i) & 1);
        size_t place = writer->high_first ? 7 - writer->at % 8 : writer->at % 8;

        writer->frame.data[writer->at / 8] |= (uint8_t)(bit << place);
    }
}

static void send(struct board *board, struct signal_writer *writer)
{
    writer->frame.length = (uint8_t)((writer->at + 7) / 8);
    board->host->send_frame(board->host, &writer->frame);
}

static void send_pack(struct board *board, const struct sample *pack)
{
    struct signal_writer writer = {{PACK_ID}, .high_first = true};

    put(&writer, divide_rounded(pack->readings[READING_PACK_V], 10 * MILLIVOLT), 16);
    put(&writer, divide_rounded(-(int64_t)pack->readings[READING_CURRENT_A], 5), 18);
    put(&writer, divide_rounded(pack->readings[READING_SOC_PCT], 100), 10);
    put(&writer, CONTACTOR_CLOSED, 4);
    writer.high_first = false;
    put(&writer, set_has(&pack->flags, FLAG_CELL_OVER_VOLTAGE), 1);
    put(&writer, set_has(&pack->flags, FLAG_CELL_UNDER_VOLTAGE), 1);
    put(&writer, set_has(&pack->flags, FLAG_OVER_TEMPERATURE), 14);
    send(board, &writer);
}

static bool is_measured(const struct value_list *list, size_t index)
{
    return index < list->count && value_known(list->values[index]);
}

static void send_cells(struct board *board, const struct value_list *cells, size_t first)
{
    struct signal_writer writer = {{CELLS_ID}};

    put(&writer, (int64_t)(first / CELLS_PER_PAGE), 4);
    for (size_t i = first; i < first + CELLS_PER_PAGE; i++)
        put(&writer, is_measured(cells, i), 1);
    for (size_t i = first; i < first + CELLS_PER_PAGE; i++)
        put(&writer, is_measured(cells, i) ? divide_rounded(cells->values[i], 5) : 0, 14);
    send(board, &writer);
}

static void send_probe(struct board *board, const struct value_list *temps, size_t i)
{
    struct signal_writer writer = {{PROBE_ID, .extended = true}};

    put(&writer, (int64_t)i + 1, 8);
    put(&writer, is_measured(temps, i) ? divide_rounded(temps->values[i], 100) : NO_TEMPERATURE,
        16);
    send(board, &writer);
}

static void send_details(struct board *board, const struct sample *pack)
{
    float remaining = (float)value_to_double(pack->readings[READING_REMAINING_AH], MILLI_DECIMALS);
    struct signal_writer writer = {{DETAILS_ID}};
    uint32_t bits;

    memcpy(&bits, &remaining, sizeof bits);
    put(&writer, bits, 32);
    put(&writer, pack->readings[READING_CYCLES], 16);
    put(&writer, divide_rounded(pack->readings[READING_SOH_PCT], 500), 8);
    put(&writer, 0, 24);
    put(&writer, (int64_t)board->bleeding.words[0], CELLS);
    send(board, &writer);
}

static void send_round(struct board *board, const struct sample *pack)
{
    const struct value_list *cells = &pack->lists[LIST_CELLS_V];
    struct balancing policy = balancing_defaults(BALANCING_LOWEST);

    balancing_decide(&policy, cells, pack->readings[READING_CURRENT_A] > 0, &board->bleeding);
    for (size_t i = 0; i < cells->count; i++)
        pack_set_bleeding(board->host->pack, i, set_has(&board->bleeding, i));

    send_pack(board, pack);
    for (size_t first = 0; first < CELLS; first += CELLS_PER_PAGE)
        send_cells(board, cells, first);
    for (size_t i = 0; i < PROBES; i++)
        send_probe(board, &pack->lists[LIST_TEMPS_C], i);
    send_details(board, pack);
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (now >= board->next_round) {
        const struct sample *pack = pack_measure(board->host->pack, now);

        if (pack)
            send_round(board, pack);
        board->next_round = now + board->host->interval;
    }
    return board->next_round;
}

const struct emulator dbc_emulator = {
    .name = "dbc",
    .medium = MEDIUM_CAN,
    .rate = 500000,
    .interval = SECOND / 2,
    .pack = {"nmc", CELLS, PROBES, .capacity_ah = 50, .current_a = 25, .bleed_a = 0.1},
    .create = create,
    .destroy = free,
    .tick = tick,
};
