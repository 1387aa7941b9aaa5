/* A JK board on its GPS socket. Like a real one, it sends its password with every reading. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

enum {
    WAKE = 0x01,
    READ_ONE = 0x03,
    READ_ALL = 0x06,
    EMPTY_FRAME_LENGTH = 20,
    PASSWORD_LENGTH = 10,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    bool old_firmware;
    char password[PASSWORD_LENGTH + 1];
};

static const enum flag alarm_bits[] = {
    FLAG_SOC_LOW_WARNING,
    FLAG_FET_TOO_HOT,
    FLAG_PACK_OVER_VOLTAGE,
    FLAG_PACK_UNDER_VOLTAGE,
    FLAG_OVER_TEMPERATURE,
    FLAG_CHARGE_OVER_CURRENT,
    FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_CELL_IMBALANCE,
    FLAG_AMBIENT_TOO_HOT,
    FLAG_UNDER_TEMPERATURE,
    FLAG_CELL_OVER_VOLTAGE,
    FLAG_CELL_UNDER_VOLTAGE,
    FLAG_BOARD_FAULT,
};

static void put_field(struct packet *frame, int tag, size_t width, int64_t value)
{
    packet_put(frame, 1, tag);
    packet_put(frame, width, value);
}

static void put_text(struct packet *frame, int tag, size_t width, const char *text)
{
    packet_put(frame, 1, tag);
    packet_put_text(frame, width, text, '\0');
}

static void put_temperature(struct packet *frame, int tag, int32_t temperature)
{
    int64_t degrees = in_thousandths(temperature, 1000);

    put_field(frame, tag, 2, degrees < 0 ? 100 - degrees : degrees);
}

static int64_t current_word(const struct board *board)
{
    int64_t size = in_thousandths(board->protection.readings[READING_CURRENT_A], 10);

    if (board->old_firmware)
        return 10000 - size;
    return size > 0 ? 0x8000 | size : -size;
}

static void put_readings(const struct board *board, struct packet *frame)
{
    const struct protection *protection = &board->protection;
    int balancing = !set_is_empty(&protection->bleeding);

    put_field(frame, 0x79, 1, 3 * (int64_t)protection->cells->count);
    for (size_t i = 0; i < protection->cells->count; i++)
        put_field(frame, (int)i + 1, 2, in_millivolts(protection->cells->values[i], 1));
    put_temperature(frame, 0x80, protection_temp(protection, 2));
    put_temperature(frame, 0x81, protection_temp(protection, 0));
    put_temperature(frame, 0x82, protection_temp(protection, 1));
    put_field(frame, 0x83, 2, in_millivolts(protection->readings[READING_PACK_V], 10));
    put_field(frame, 0x84, 2, current_word(board));
    put_field(frame, 0x85, 1, in_thousandths(protection->readings[READING_SOC_PCT], 1000));
    put_field(frame, 0x86, 1, 2);
    put_field(frame, 0x87, 2, protection->readings[READING_CYCLES]);
    put_field(frame, 0x89, 4,
              protection->readings[READING_CYCLES] *
                  in_thousandths(protection->readings[READING_DESIGN_AH], 1000));
    put_field(frame, 0x8a, 2, (int64_t)protection->cells->count);
    put_field(frame, 0x8b, 2, (int64_t)PROTECTION_BITS(protection, alarm_bits));
    put_field(frame, 0x8c, 2,
              protection->charge_on | protection->discharge_on << 1 | balancing << 2);
}

/* Tags 8E to A8, in order. */
static void put_limits(const struct protection *protection, struct packet *frame)
{
    const struct level *levels = protection->levels;
    const int64_t words[] = {
        in_millivolts(levels[TRIP_PACK_HIGH].trip, 10),
        in_millivolts(levels[TRIP_PACK_LOW].trip, 10),
        in_millivolts(levels[TRIP_CELL_HIGH].trip, 1),
        in_millivolts(levels[TRIP_CELL_HIGH].release, 1),
        5, /* s */
        in_millivolts(levels[TRIP_CELL_LOW].trip, 1),
        in_millivolts(levels[TRIP_CELL_LOW].release, 1),
        5,   /* s */
        300, /* mV of spread */
        in_thousandths(-levels[TRIP_DISCHARGE_CURRENT].trip, 1000),
        300, /* s */
        in_thousandths(levels[TRIP_CHARGE_CURRENT].trip, 1000),
        30, /* s */
        in_millivolts(protection->balance_start, 1),
        in_millivolts(protection->balance_spread, 1),
        true, /* the balancer's switch, and the only one of a single byte */
        90,   /* °C of the FETs, and its release */
        70,
        100, /* °C of the box, and its release */
        100,
        20, /* °C between the probes */
        in_thousandths(levels[TRIP_CHARGE_HOT].trip, 1000),
        in_thousandths(levels[TRIP_DISCHARGE_HOT].trip, 1000),
        in_thousandths(levels[TRIP_CHARGE_COLD].trip, 1000),
        in_thousandths(levels[TRIP_CHARGE_COLD].release, 1000),
        in_thousandths(levels[TRIP_DISCHARGE_COLD].trip, 1000),
        in_thousandths(levels[TRIP_DISCHARGE_COLD].release, 1000),
    };

    for (int tag = 0x8e; tag <= 0xa8; tag++)
        put_field(frame, tag, tag == 0x9d ? 1 : 2, words[tag - 0x8e]);
}

static void put_set_up(const struct board *board, struct packet *frame)
{
    const struct protection *protection = &board->protection;

    put_field(frame, 0xa9, 1, (int64_t)protection->cells->count);
    put_field(frame, 0xaa, 4, in_thousandths(protection->readings[READING_DESIGN_AH], 1000));
    put_field(frame, 0xab, 1, true);
    put_field(frame, 0xac, 1, true);
    put_field(frame, 0xad, 2, 1000);
    put_field(frame, 0xae, 1, 1);
    put_field(frame, 0xaf, 1, 0);
    put_field(frame, 0xb0, 2, 10);
    put_field(frame, 0xb1, 1, 20);
    put_text(frame, 0xb2, PASSWORD_LENGTH, board->password);
    put_field(frame, 0xb3, 1, 0);
    put_text(frame, 0xb4, 8, "Owner ID");
    put_text(frame, 0xb5, 4, "2403");
    put_field(frame, 0xb6, 4, pack_latest(protection->pack)->time_ms / MINUTE);
    put_text(frame, 0xb7, 15, "11.XW_EMULATED_");
    if (board->old_firmware)
        return;
    put_field(frame, 0xb8, 1, 0);
    put_field(frame, 0xb9, 4, in_thousandths(protection->readings[READING_FULL_AH], 1000));
    put_text(frame, 0xba, 24, "Owner's textJK_EMULATED");
    put_field(frame, 0xc0, 1, 1);
}

static void send_all(struct board *board)
{
    struct packet fields = {0}, frame = {0};

    put_readings(board, &fields);
    put_limits(&board->protection, &fields);
    put_set_up(board, &fields);
    packet_put_bytes(&frame, "NW", 2);
    packet_put(&frame, 2, (int64_t)fields.size + EMPTY_FRAME_LENGTH - 2);
    packet_put_bytes(&frame, (uint8_t[]){0, 0, 0, 0, READ_ALL, 0x00, 0x01}, 7);
    packet_put_bytes(&frame, fields.bytes, fields.size);
    packet_put(&frame, 5, 0x68);
    packet_put(&frame, 4, sum_of_bytes(frame.bytes, frame.size) % 0x10000);
    board->host->send_bytes(board->host, frame.bytes, frame.size);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct board *board = state;
    const uint8_t *request = held->bytes;
    char what[40];

    if (memcmp(request, "NW", MIN(held->size, 2)) != 0)
        return REQUEST_NONE;
    if (held->size < 4)
        return REQUEST_INCOMPLETE;

    size_t length = (request[2] << 8 | request[3]) + 2;

    if (length < EMPTY_FRAME_LENGTH || length > PACKET_MAX)
        return REQUEST_NONE;
    if (held->size < length)
        return REQUEST_INCOMPLETE;
    if (request[length - 5] != 0x68 || sum_of_bytes(request, length - 4) % 0x10000 !=
                                           request[length - 2] * 256U + request[length - 1])
        return REQUEST_NONE;

    if (request[8] == READ_ALL && protection_measure(&board->protection, now)) {
        protection_generalise_temperature(&board->protection);
        send_all(board);
    } else if (request[8] != READ_ALL && request[8] != READ_ONE && request[8] != WAKE) {
        snprintf(what, sizeof what, "command %02X for field %02X", request[8], request[11]);
        board->host->written(board->host, what);
    }
    return (int)length;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct board *)state)->inbox, bytes, size, now, serve, state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host};

    if (!protection_init(&board.protection, host->pack, 32, 3, options, error) ||
        !options_switch(options, "old_firmware", &board.old_firmware, error))
        return NULL;
    snprintf(board.password, sizeof board.password, "%s",
             options_text(options, "password", "123456"));
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator jk_emulator = {
    .name = "jk",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .pack = {"lfp", 16, 3, .capacity_ah = 280, .current_a = 40, .bleed_a = 1},
    .options =
        (const struct option_spec[]){
            {"old_firmware", "yes|no", "end the reply early, and count the current from 10000"},
            {"password", "TEXT", "of the settings: up to 10 characters (123456)"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
};
