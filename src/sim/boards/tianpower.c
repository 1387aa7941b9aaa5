/* A Tianpower board, as in an EG4 LifePower4 or, with the other start byte, a Narada. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

struct board {
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    int address;
    int is_narada;
};

/* A row for each of the status bytes 0 to 5, and then for 7 to 9. */
/* clang-format off */
static const enum flag protection_bits[] = {
    NO_FLAG, NO_FLAG, NO_FLAG, FLAG_CELL_FAULT, FLAG_OPEN_WIRE, FLAG_CHARGE_FET_FAULT,
        FLAG_DISCHARGE_FET_FAULT, FLAG_VOLTAGE_SENSOR_FAULT,
    FLAG_TEMP_SENSOR_FAULT, FLAG_BOARD_FAULT, FLAG_REVERSE_POLARITY, FLAG_TEMPERATURE_FAULT,
        FLAG_GENERAL_ALARM, NO_FLAG, NO_FLAG, NO_FLAG,
    FLAG_DISCHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_COLD, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG,
        NO_FLAG,
    NO_FLAG, NO_FLAG, FLAG_SHORT_CIRCUIT, FLAG_OVER_CURRENT, FLAG_PACK_OVER_VOLTAGE,
        FLAG_PACK_UNDER_VOLTAGE, FLAG_CHARGE_TOO_HOT, FLAG_CHARGE_TOO_COLD,
    FLAG_AMBIENT_TOO_COLD, FLAG_AMBIENT_TOO_HOT, NO_FLAG, NO_FLAG, FLAG_SOC_LOW, NO_FLAG, NO_FLAG,
        NO_FLAG,
    NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, FLAG_FET_TOO_HOT, FLAG_UNDER_TEMPERATURE,
};

static const enum flag warning_bits[] = {
    NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, FLAG_GENERAL_WARNING, NO_FLAG, FLAG_TEMP_IMBALANCE_WARNING,
        NO_FLAG,
    FLAG_AMBIENT_TOO_HOT_WARNING, FLAG_AMBIENT_TOO_COLD_WARNING, FLAG_FET_TOO_HOT_WARNING,
        FLAG_SOC_LOW_WARNING, FLAG_CELL_IMBALANCE_WARNING, FLAG_DISCHARGE_TOO_HOT_WARNING,
        FLAG_DISCHARGE_TOO_COLD_WARNING, NO_FLAG,
    FLAG_CELL_OVER_VOLTAGE_WARNING, FLAG_CELL_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
        FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_CHARGE_OVER_CURRENT_WARNING,
        FLAG_DISCHARGE_OVER_CURRENT_WARNING, FLAG_CHARGE_TOO_HOT_WARNING,
        FLAG_CHARGE_TOO_COLD_WARNING,
};
/* clang-format on */

static int check_byte(const uint8_t *bytes, size_t size)
{
    int parity = 0;

    for (size_t i = 0; i < size; i++)
        parity ^= bytes[i];
    return parity ^ (int)(sum_of_bytes(bytes, size) % 256);
}

static void begin_group(struct packet *data, int id, size_t count)
{
    packet_put_bytes(data, (uint8_t[]){id, count}, 2);
}

static void put_group(struct packet *data, int id, size_t width, int64_t value)
{
    begin_group(data, id, 1);
    packet_put(data, width, value);
}

/* Returns their sum, which is what a real board gives as the pack's voltage. */
static int64_t put_cells(const struct protection *protection, struct packet *data)
{
    int64_t total = 0;

    begin_group(data, 1, protection->cells->count);
    for (size_t i = 0; i < protection->cells->count; i++) {
        int64_t millivolts = MIN(MAX(in_millivolts(protection->cells->values[i], 1), 0), 0x3fff);

        packet_put(data, 2, millivolts | set_has(&protection->bleeding, i) << 15);
        total += millivolts;
    }
    return total;
}

static void put_temperatures(const struct protection *protection, struct packet *data)
{
    size_t probes = protection->temps->count;

    begin_group(data, 5, probes + 2);
    for (size_t i = 0; i < probes + 2; i++) {
        packet_put(data, 1, i < probes ? 0 : i == probes ? 0x40 : 0x20);
        packet_put(data, 1, in_thousandths(protection_temp(protection, i), 1000) + 50);
    }
}

/* One bit stands for a cell or the pack, and one for either direction of the current. */
static void put_status(const struct protection *protection, struct packet *data)
{
    const bool *tripped = protection->tripped;
    int32_t current = protection->readings[READING_CURRENT_A];
    int fets = !protection->charge_on << 4 | !protection->discharge_on << 5;
    int state = (current > 0) | (current < 0) << 1 |
                (tripped[TRIP_CHARGE_CURRENT] || tripped[TRIP_DISCHARGE_CURRENT]) << 3 |
                tripped[TRIP_CELL_HIGH] << 4 | tripped[TRIP_CELL_LOW] << 5;

    begin_group(data, 6, 5);
    packet_put_reversed(
        data, 7, (int64_t)PROTECTION_BITS(protection, protection_bits) | fets << 16 | state << 24);
    packet_put_reversed(data, 3, (int64_t)PROTECTION_BITS(protection, warning_bits));
}

static void put_values(const struct board *board, struct packet *data)
{
    const int32_t *readings = board->protection.readings;
    int64_t millivolts = put_cells(&board->protection, data);

    put_group(data, 2, 2, 30000 - in_thousandths(readings[READING_CURRENT_A], 10));
    put_group(data, 3, 2, in_thousandths(readings[READING_SOC_PCT], 10));
    put_group(data, 4, 2, in_thousandths(readings[READING_FULL_AH], 10));
    put_temperatures(&board->protection, data);
    put_status(&board->protection, data);
    put_group(data, 7, 2, readings[READING_CYCLES]);
    put_group(data, 8, 2, millivolts / 10);
    put_group(data, 9, 2, in_thousandths(readings[READING_SOH_PCT], 10));
    put_group(data, 10, 2, 0);
    for (int id = 11; id <= 17 && board->is_narada; id++)
        put_group(data, id, id < 17 ? 4 : 2, 0);
}

static void answer(struct board *board, const uint8_t *request, int64_t now)
{
    struct packet frame = {0};
    char text[32];

    packet_put_bytes(&frame, request, 4);
    if (request[2] == 0x01) {
        if (!protection_measure(&board->protection, now))
            return;
        put_values(board, &frame);
    } else if (request[2] == 0x33) {
        packet_put_text(&frame, 22, "TP-EMULATED-V1.0", ' ');
    } else if (request[2] == 0x42) {
        snprintf(text, sizeof text, "EMULATED%04d", board->address);
        packet_put_text(&frame, 20, text, '\0');
    } else {
        snprintf(text, sizeof text, "command %02X", request[2]);
        board->host->written(board->host, text);
        return;
    }
    frame.bytes[3] = (uint8_t)(frame.size - 4);
    packet_put(&frame, 1, check_byte(frame.bytes, frame.size));
    packet_put(&frame, 1, '\r');
    board->host->send_bytes(board->host, frame.bytes, frame.size);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct board *board = state;
    const uint8_t *request = held->bytes;
    size_t length = held->size < 4 ? 0 : request[3];

    if (request[0] != (board->is_narada ? 0x7c : 0x7e) ||
        (held->size > 1 && request[1] != board->address))
        return REQUEST_NONE;
    if (held->size < length + 6)
        return REQUEST_INCOMPLETE;
    if (request[length + 4] != check_byte(request, length + 4) || request[length + 5] != '\r')
        return REQUEST_NONE;
    answer(board, request, now);
    return (int)length + 6;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct board *)state)->inbox, bytes, size, now, serve, state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const starts[] = {"7E", "7C", NULL};
    struct board board = {.host = host, .address = 1};

    if (!protection_init(&board.protection, host->pack, 24, 8, options, error) ||
        !options_integer(options, "address", 0, 64, &board.address, error) ||
        !options_choice(options, "start_byte", starts, &board.is_narada, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator tianpower_emulator = {
    .name = "tianpower",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 16, 4, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.08},
    .options =
        (const struct option_spec[]){
            {"address", "N,...", "the addresses of the packs on the line (1)"},
            {"start_byte", "7E|7C", "with 7C it also sends lifetime counters, as a Narada does"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
};
