/* An ANT BMS of either generation, or one of the newer that also answers the older request. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

enum protocols {
    ONLY_2021,
    ONLY_2019,
    BOTH,
};

enum {
    NO_PROBE = -40,
    PROBE_SOCKETS = 4,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    int protocols;
};

/* The reasons for a FET to be off, from code 2 on. */
/* clang-format off */
static const enum flag charge_codes[] = {
    FLAG_CELL_OVER_VOLTAGE, FLAG_CHARGE_OVER_CURRENT, NO_FLAG, FLAG_PACK_OVER_VOLTAGE,
    FLAG_CHARGE_TOO_HOT, FLAG_FET_TOO_HOT, FLAG_CURRENT_FAULT, FLAG_OPEN_WIRE,
    FLAG_OVER_TEMPERATURE, NO_FLAG, NO_FLAG, FLAG_CHARGE_FET_FAULT, NO_FLAG, NO_FLAG, NO_FLAG,
    FLAG_CHARGE_TOO_COLD, FLAG_CELL_IMBALANCE, NO_FLAG, FLAG_BOARD_FAULT,
};

static const enum flag discharge_codes[] = {
    FLAG_CELL_UNDER_VOLTAGE, FLAG_DISCHARGE_OVER_CURRENT, NO_FLAG, FLAG_PACK_UNDER_VOLTAGE,
    FLAG_DISCHARGE_TOO_HOT, FLAG_FET_TOO_HOT, FLAG_CURRENT_FAULT, FLAG_OPEN_WIRE,
    FLAG_OVER_TEMPERATURE, NO_FLAG, FLAG_SHORT_CIRCUIT, FLAG_DISCHARGE_FET_FAULT, NO_FLAG, NO_FLAG,
    NO_FLAG, FLAG_DISCHARGE_TOO_COLD, FLAG_CELL_IMBALANCE, FLAG_BOARD_FAULT,
};
/* clang-format on */

static void put_codes(const struct protection *protection, struct packet *frame)
{
    /* With no bit set this gives 1, for on. */
    packet_put(frame, 1, 1 + ffs((int)PROTECTION_BITS(protection, charge_codes)));
    packet_put(frame, 1, 1 + ffs((int)PROTECTION_BITS(protection, discharge_codes)));
    packet_put(frame, 1, set_is_empty(&protection->bleeding) ? 0 : 2);
}

static int64_t degrees(const struct protection *protection, size_t probe)
{
    return probe < protection->temps->count ? in_thousandths(protection->temps->values[probe], 1000)
                                            : NO_PROBE;
}

static void pad_to(struct packet *frame, size_t size)
{
    packet_put_text(frame, size - frame->size, "", '\0');
}

static void send_status_2019(const struct board *board)
{
    const struct protection *protection = &board->protection;
    const int32_t *readings = protection->readings;
    struct packet frame = {0};

    packet_put(&frame, 4, 0xaa55aaff);
    packet_put(&frame, 2, in_millivolts(readings[READING_PACK_V], 100));
    for (size_t i = 0; i < protection->cells->count; i++)
        packet_put(&frame, 2, in_millivolts(protection->cells->values[i], 1));
    pad_to(&frame, 70);
    packet_put(&frame, 4, -in_thousandths(readings[READING_CURRENT_A], 100));
    packet_put(&frame, 1, in_thousandths(readings[READING_SOC_PCT], 1000));
    packet_put(&frame, 4, readings[READING_DESIGN_AH] * 1000LL);
    packet_put(&frame, 4, readings[READING_REMAINING_AH] * 1000LL);
    pad_to(&frame, 91);
    for (size_t i = 0; i < 2 + PROBE_SOCKETS; i++)
        packet_put(&frame, 2, degrees(protection, i < 2 ? 0 : i - 2));
    put_codes(protection, &frame);
    pad_to(&frame, 123);
    packet_put(&frame, 1, (int64_t)protection->cells->count);
    pad_to(&frame, 132);
    packet_put(&frame, 4, (int64_t)protection->bleeding.words[0]);
    pad_to(&frame, 138);
    packet_put(&frame, 2, sum_of_bytes(frame.bytes + 4, 134));
    board->host->send_bytes(board->host, frame.bytes, frame.size);
}

static void send_2021(const struct board *board, const uint8_t *request, const struct packet *data)
{
    struct packet frame = {0};

    packet_put_bytes(
        &frame, (uint8_t[]){0x7e, 0xa1, request[2] + 0x10, request[3], request[4], data->size}, 6);
    packet_put_bytes(&frame, data->bytes, data->size);
    packet_put_reversed(&frame, 2, crc_of_bytes(0xffff, frame.bytes + 1, frame.size - 1));
    if (request[2] == 0x02)
        packet_put(&frame, 6, 0xff0b000041f2);
    packet_put(&frame, 2, 0xaa55);
    board->host->send_bytes(board->host, frame.bytes, frame.size);
}

static void put_status_2021(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;
    int64_t current = in_thousandths(readings[READING_CURRENT_A], 100);
    int state = current > 0 ? 2 : current < 0 ? 3 : 1;

    packet_put_bytes(data, (uint8_t[]){5, state, PROBE_SOCKETS, protection->cells->count}, 4);
    pad_to(data, 28);
    for (size_t i = 0; i < protection->cells->count; i++)
        packet_put_reversed(data, 2, in_millivolts(protection->cells->values[i], 1));
    for (size_t i = 0; i < PROBE_SOCKETS + 2; i++)
        packet_put_reversed(data, 2, degrees(protection, i < PROBE_SOCKETS ? i : 0));
    packet_put_reversed(data, 2, in_millivolts(readings[READING_PACK_V], 10));
    packet_put_reversed(data, 2, -current);
    packet_put_reversed(data, 2, in_thousandths(readings[READING_SOC_PCT], 1000));
    packet_put_reversed(data, 2, in_thousandths(readings[READING_SOH_PCT], 1000));
    put_codes(protection, data);
    pad_to(data, data->size + 1);
    packet_put_reversed(data, 4, readings[READING_DESIGN_AH] * 1000LL);
    packet_put_reversed(data, 4, readings[READING_REMAINING_AH] * 1000LL);
    pad_to(data, data->size + 12);
    packet_put_reversed(data, 4, (int64_t)protection->bleeding.words[0]);
    pad_to(data, data->size + 38);
}

static int serve_2021(struct board *board, const struct packet *held, int64_t now)
{
    const uint8_t *request = held->bytes;
    bool reads = request[2] == 0x01 || request[2] == 0x02;
    size_t size = 10 + (reads ? 0 : request[5]);
    struct packet data = {0};

    if (held->size < size)
        return REQUEST_INCOMPLETE;
    if (crc_of_bytes(0xffff, request + 1, size - 3) != 0)
        return REQUEST_NONE;
    if (!reads) {
        board->host->written(board->host, "command");
    } else if (request[2] == 0x01 && protection_measure(&board->protection, now)) {
        put_status_2021(&board->protection, &data);
        send_2021(board, request, &data);
    } else if (request[2] == 0x02 && request[3] == 0x6c && request[4] == 0x02) {
        packet_put_text(&data, 16, "24EM", '\0');
        packet_put_text(&data, 16, "EMULATED-211026A", '\0');
        send_2021(board, request, &data);
    }
    return (int)size;
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct board *board = state;
    const uint8_t *request = held->bytes;

    if (held->size < 6)
        return REQUEST_INCOMPLETE;
    if (request[0] == 0x7e && request[1] == 0xa1 && board->protocols != ONLY_2019)
        return serve_2021(board, held, now);
    if (board->protocols == ONLY_2021 || request[0] != request[1] ||
        sum_of_bytes(request + 2, 3) % 256 != request[5])
        return REQUEST_NONE;
    if (request[0] == 0xa5)
        board->host->written(board->host, "register");
    else if (request[0] != 0x5a && request[0] != 0xdb)
        return REQUEST_NONE;
    else if (protection_measure(&board->protection, now))
        send_status_2019(board);
    return 6;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct board *)state)->inbox, bytes, size, now, serve, state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const protocols[] = {"2021", "2019", "both", NULL};
    struct board board = {.host = host};

    if (!protection_init(&board.protection, host->pack, 32, PROBE_SOCKETS, options, error) ||
        !options_choice(options, "protocol", protocols, &board.protocols, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator ant_emulator = {
    .name = "ant",
    .medium = MEDIUM_BYTES,
    .rate = 19200,
    .pack = {"lfp", 16, 2, .capacity_ah = 280, .current_a = 40, .bleed_a = 0.1},
    .options =
        (const struct option_spec[]){
            {"protocol", "NAME", "2021 (the default), 2019 or both"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
};
