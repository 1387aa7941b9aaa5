/* The master of a stack of low-voltage batteries, as an inverter hears it on CAN. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

#define INVERTER_TIMEOUT (5 * SECOND)

enum frame_style {
    STYLE_PYLONTECH,
    STYLE_SMA,
};

enum {
    MODULES = 2
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    int style;
    bool needs_keep_alive;
    int64_t next_burst, inverter_until;
};

#define BITS_OF_359(LEVEL, last)                                                                   \
    NO_FLAG, FLAG_PACK_OVER_VOLTAGE##LEVEL, FLAG_PACK_UNDER_VOLTAGE##LEVEL,                        \
        FLAG_OVER_TEMPERATURE##LEVEL, FLAG_UNDER_TEMPERATURE##LEVEL, NO_FLAG, NO_FLAG,             \
        FLAG_DISCHARGE_OVER_CURRENT##LEVEL, FLAG_CHARGE_OVER_CURRENT##LEVEL, NO_FLAG, NO_FLAG,     \
        last

#define PAIRS_OF_35A(LEVEL)                                                                        \
    FLAG_PACK_OVER_VOLTAGE##LEVEL, FLAG_PACK_UNDER_VOLTAGE##LEVEL, FLAG_OVER_TEMPERATURE##LEVEL,   \
        FLAG_UNDER_TEMPERATURE##LEVEL, FLAG_CHARGE_TOO_HOT##LEVEL, FLAG_CHARGE_TOO_COLD##LEVEL,    \
        FLAG_DISCHARGE_OVER_CURRENT##LEVEL, FLAG_CHARGE_OVER_CURRENT##LEVEL

static const enum flag protection_bits[] = {BITS_OF_359(, FLAG_BOARD_FAULT)};
static const enum flag warning_bits[] = {BITS_OF_359(_WARNING, FLAG_COMMUNICATION_FAULT)};
static const enum flag alarm_pairs[] = {FLAG_GENERAL_ALARM, PAIRS_OF_35A(),   FLAG_CONTACTOR_FAULT,
                                        FLAG_SHORT_CIRCUIT, FLAG_BOARD_FAULT, FLAG_CELL_IMBALANCE};
static const enum flag warning_pairs[] = {
    FLAG_GENERAL_WARNING, PAIRS_OF_35A(_WARNING),     NO_FLAG, NO_FLAG,
    FLAG_BOARD_WARNING,   FLAG_CELL_IMBALANCE_WARNING};

static void send_packet(const struct board *board, uint32_t id, const struct packet *data)
{
    struct can_message frame = {id, .length = (uint8_t)data->size};

    memcpy(frame.data, data->bytes, data->size);
    board->host->send_frame(board->host, &frame);
}

static void send_words(const struct board *board, uint32_t id, const int64_t *words, size_t count)
{
    struct packet data = {0};

    for (size_t i = 0; i < count; i++)
        packet_put_reversed(&data, 2, words[i]);
    send_packet(board, id, &data);
}

#define SEND_WORDS(board, id, ...)                                                                 \
    send_words(board, id, (int64_t[]){__VA_ARGS__}, COUNT(((int64_t[]){__VA_ARGS__})))

static void send_text(const struct board *board, uint32_t id, const char *text, char padding)
{
    struct packet data = {0};

    packet_put_text(&data, 8, text, padding);
    send_packet(board, id, &data);
}

static void send_pylontech_frames(const struct board *board)
{
    const struct protection *protection = &board->protection;
    struct packet data = {0};

    packet_put_reversed(&data, 2, (int64_t)PROTECTION_BITS(protection, protection_bits));
    packet_put_reversed(&data, 2, (int64_t)PROTECTION_BITS(protection, warning_bits));
    packet_put_bytes(&data, (uint8_t[]){MODULES, 'P', 'N'}, 3);
    send_packet(board, 0x359, &data);
    SEND_WORDS(board, 0x35c, protection->charge_on << 7 | protection->discharge_on << 6);
    send_text(board, 0x35e, "PYLON", ' ');
    SEND_WORDS(board, 0x370, in_thousandths(protection->temp.highest, 100),
               in_thousandths(protection->temp.lowest, 100),
               in_millivolts(protection->cell.highest, 1),
               in_millivolts(protection->cell.lowest, 1));
}

/* 1 is active and 2 is clear. */
static int64_t as_pairs(uint64_t bits)
{
    int64_t pairs = 0;

    for (int i = 0; i < 16; i++)
        pairs |= (int64_t)(bits >> i & 1 ? 1 : 2) << 2 * i;
    return pairs;
}

static void send_sma_frames(const struct board *board)
{
    const struct protection *protection = &board->protection;
    struct packet data = {0};

    packet_put_reversed(&data, 4, as_pairs(PROTECTION_BITS(protection, alarm_pairs)));
    packet_put_reversed(&data, 4, as_pairs(PROTECTION_BITS(protection, warning_pairs)));
    send_packet(board, 0x35a, &data);
    send_text(board, 0x35e, "bmsd", '\0');
    send_text(board, 0x370, "Emulated", '\0');
    send_text(board, 0x371, " stack", '\0');
    SEND_WORDS(board, 0x372, MODULES, !protection->charge_on, !protection->discharge_on, 0);
    SEND_WORDS(board, 0x373, in_millivolts(protection->cell.lowest, 1),
               in_millivolts(protection->cell.highest, 1),
               in_thousandths(protection->temp.lowest, 1000) + 273,
               in_thousandths(protection->temp.highest, 1000) + 273);
    SEND_WORDS(board, 0x379, in_thousandths(protection->readings[READING_DESIGN_AH], 1000));
}

static void send_burst(struct board *board)
{
    struct protection *protection = &board->protection;
    const int32_t *readings = protection->readings;
    int64_t half_c = in_thousandths(readings[READING_DESIGN_AH] / 2, 100);
    bool sma = board->style == STYLE_SMA;

    protection_generalise_voltage(protection);
    protection_generalise_temperature(protection);
    SEND_WORDS(board, 0x351, in_millivolts(protection->levels[TRIP_PACK_HIGH].release, 100),
               protection->charge_on ? half_c : 0, protection->discharge_on ? half_c : 0,
               in_millivolts(protection->levels[TRIP_PACK_LOW].release, 100));
    SEND_WORDS(board, 0x355, in_thousandths(readings[READING_SOC_PCT], 1000),
               in_thousandths(readings[READING_SOH_PCT], 1000),
               sma ? in_thousandths(readings[READING_SOC_PCT], 10) : 0);
    SEND_WORDS(board, 0x356, in_millivolts(readings[READING_PACK_V], 10),
               in_thousandths(readings[READING_CURRENT_A], 100),
               in_thousandths(protection_temp(protection, 0), 100));
    (sma ? send_sma_frames : send_pylontech_frames)(board);
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (board->needs_keep_alive && now >= board->inverter_until)
        return NEVER;
    if (now >= board->next_burst) {
        if (protection_measure(&board->protection, now))
            send_burst(board);
        board->next_burst = now + board->host->interval;
    }
    return board->next_burst;
}

/* It changes no setting, but it does make the battery believe that an inverter is there. */
static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct board *board = state;

    if (frame->id == 0x305 && !frame->extended) {
        board->host->written(board->host, "keep-alive");
        board->inverter_until = now + INVERTER_TIMEOUT;
    }
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const styles[] = {"pylontech", "sma", NULL};
    struct board board = {.host = host};

    if (!protection_init(&board.protection, host->pack, 32, LIST_MAX, options, error) ||
        !options_choice(options, "style", styles, &board.style, error) ||
        !options_switch(options, "needs_keep_alive", &board.needs_keep_alive, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator pylontech_can_emulator = {
    .name = "pylontech-can",
    .medium = MEDIUM_CAN,
    .rate = 500000,
    .interval = SECOND,
    .pack = {"lfp", 15, 4, .capacity_ah = 148, .current_a = 30, .bleed_a = 0.1},
    .options =
        (const struct option_spec[]){
            {"style", "STYLE", "pylontech (the default) or sma"},
            {"needs_keep_alive", "yes|no", "talk only while an inverter's frame 305 is heard"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_frame = receive_frame,
    .tick = tick,
};
