/*
 * JK's own CAN protocol. The board broadcasts frames of 8 bytes, little-endian, and adds its
 * address to each identifier:
 *
 *   2F4  0.1 V, 0.1 A around 4000, charge %     18E028F4  four cells, mV; and so on to 18E728F4
 *   4F4  highest mV, its cell, lowest, its cell 18F128F4  remaining, full, lifetime 0.1 Ah; cycles
 *   5F4  highest, probe, lowest, probe, mean    18F428F4  health % at 6
 *   7F4  alarms, only while there is one        18F528F4  FETs and balancer
 *
 * Version 1 has only the left column. Current is taken as positive when charging, as other readers
 * of version 2 do; the document of version 1 says the opposite.
 */
#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/memory.h"
#include "protocol/broadcast.h"
#include "protocol/poller.h"
#include "protocol/rounds.h"

#define ROUND_TIME (2 * SECOND) /* in which a board sends each of its frames */

enum frame_kind {
    STATUS,
    CELL_EXTREMES,
    TEMP_EXTREMES,
    ALARMS,
    CAPACITIES,
    HEALTH,
    SWITCHES,
    FIRST_CELLS,
    KIND_COUNT = FIRST_CELLS + 8,
};

enum {
    ADDRESS_MAX = 15,
    CELLS_PER_FRAME = 4,
    CELL_MAX = (KIND_COUNT - FIRST_CELLS) * CELLS_PER_FRAME,
    LOWEST_CELL_MAX = 5 * VOLT,
    SKEW_PCT = 5, /* between frames of different moments */
    LEVEL_GRAVE = 1,
};

struct held_frame {
    int64_t time;
    bool heard;
    uint8_t data[CAN_CLASSIC_DATA_MAX];
};

struct board {
    int64_t since, last_frame; /* of its talking without a break */
    struct held_frame frames[KIND_COUNT];
};

struct jk_can {
    struct driver_host *host;
    int address;
    struct round round;
    bool is_news; /* the status has not been in a sample yet */
    struct board boards[ADDRESS_MAX + 1];
};

static const uint32_t identifiers[KIND_COUNT] = {
    0x2f4,      0x4f4,      0x5f4,      0x7f4,      0x18f128f4, 0x18f428f4, 0x18f528f4, 0x18e028f4,
    0x18e128f4, 0x18e228f4, 0x18e328f4, 0x18e428f4, 0x18e528f4, 0x18e628f4, 0x18e728f4,
};

/* clang-format off */
#define WORD(scale) {U16_LE, (scale), .placeholder = 0xffff}
#define CELL_NUMBER {U8, 1, .min = 1, .max = CELL_MAX}
#define TEMPERATURE {U8, DEGREE, 50, .placeholder = 0xff, .min = -49 * DEGREE, .max = PLAUSIBLE_TEMP_MAX}
/* clang-format on */

static const struct kind_field {
    enum frame_kind kind;
    struct field field;
} kind_fields[] = {
    {STATUS, {READING_PACK_V, 0, WORD(VOLT / 10)}},
    {STATUS, {READING_CURRENT_A, 2, {U16_LE, AMPERE / 10, 4000, .placeholder = 0xffff}}},
    {STATUS, {READING_SOC_PCT, 4, {U8, PERCENT, .placeholder = 0xff}}},
    {CELL_EXTREMES, {READING_HIGHEST_CELL_V, 0, CELL_MILLIVOLTS(U16_LE)}},
    {CELL_EXTREMES, {READING_HIGHEST_CELL_NUMBER, 2, CELL_NUMBER}},
    {CELL_EXTREMES, {READING_LOWEST_CELL_V, 3, CELL_MILLIVOLTS(U16_LE)}},
    {CELL_EXTREMES, {READING_LOWEST_CELL_NUMBER, 5, CELL_NUMBER}},
    {TEMP_EXTREMES, {READING_HIGHEST_TEMP_C, 0, TEMPERATURE}},
    {TEMP_EXTREMES, {READING_LOWEST_TEMP_C, 2, TEMPERATURE}},
    {TEMP_EXTREMES, {READING_PACK_TEMP_C, 4, TEMPERATURE}},
    {CAPACITIES, {READING_REMAINING_AH, 0, WORD(AMPERE_HOUR / 10)}},
    {CAPACITIES, {READING_FULL_AH, 2, WORD(AMPERE_HOUR / 10)}},
    {CAPACITIES, {READING_LIFETIME_AH, 4, WORD(1)}},
    {CAPACITIES, {READING_CYCLES, 6, WORD(1)}},
    {HEALTH, {READING_SOH_PCT, 6, {U8, PERCENT, HEALTH_RANGE}}},
    {SWITCHES, {READING_CHARGE_FET, 0, {U8, .placeholder = 0xff, .mask = 0x01}}},
    {SWITCHES, {READING_DISCHARGE_FET, 0, {U8, .placeholder = 0xff, .mask = 0x02}}},
    {SWITCHES, {READING_BALANCER_ON, 0, {U8, .placeholder = 0xff, .mask = 0x04}}},
};

/* Two bits each: 0 for none, 1 for the gravest level, and 2 and 3 for milder ones. */
static const struct alarm {
    enum flag grave, mild;
} alarms[] = {
    {FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_OVER_VOLTAGE_WARNING},
    {FLAG_CELL_UNDER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE_WARNING},
    {FLAG_PACK_OVER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE_WARNING},
    {FLAG_PACK_UNDER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE_WARNING},
    {FLAG_CELL_IMBALANCE, FLAG_CELL_IMBALANCE_WARNING},
    {FLAG_DISCHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT_WARNING},
    {FLAG_CHARGE_OVER_CURRENT, FLAG_CHARGE_OVER_CURRENT_WARNING},
    {FLAG_OVER_TEMPERATURE, FLAG_OVER_TEMPERATURE_WARNING},
    {FLAG_UNDER_TEMPERATURE, FLAG_UNDER_TEMPERATURE_WARNING},
    {FLAG_TEMP_IMBALANCE, FLAG_TEMP_IMBALANCE_WARNING},
    {FLAG_SOC_LOW, FLAG_SOC_LOW_WARNING},
    {FLAG_INSULATION_FAULT, FLAG_GENERAL_WARNING},
    {FLAG_GENERAL_ALARM, FLAG_GENERAL_WARNING}, /* the interlock */
    {FLAG_COMMUNICATION_FAULT, FLAG_GENERAL_WARNING},
    {FLAG_COMMUNICATION_FAULT, FLAG_BOARD_WARNING},
};

/* Empty unless the frame has come lately. */
static struct span latest(const struct board *board, enum frame_kind kind)
{
    const struct held_frame *frame = &board->frames[kind];
    int64_t keep_time = kind == ALARMS ? ROUND_TIME : BROADCAST_KEEP_TIME;
    bool fresh = frame->heard && board->last_frame - frame->time <= keep_time;

    return (struct span){frame->data, fresh ? sizeof frame->data : 0};
}

static void read_fields(const struct board *board, struct sample *sample)
{
    sample_clear(sample);
    for (const struct kind_field *at = kind_fields; at < kind_fields + COUNT(kind_fields); at++)
        if (board->frames[at->kind].heard)
            fields_read(latest(board, at->kind), &at->field, 1, sample);
}

/* No frame has the count. */
static int32_t fewest_cells(const int32_t *readings)
{
    int32_t highest = readings[READING_HIGHEST_CELL_V];
    int32_t by_voltage = highest > 0 ? (readings[READING_PACK_V] + highest / 2) / highest : 0;

    return MAX(by_voltage,
               MAX(readings[READING_HIGHEST_CELL_NUMBER], readings[READING_LOWEST_CELL_NUMBER]));
}

/* Other makers, and CANopen nodes, use the same identifiers. One cell in trouble still passes. */
static bool is_consistent(const int32_t *readings)
{
    int32_t lowest = readings[READING_LOWEST_CELL_V], highest = readings[READING_HIGHEST_CELL_V];
    int32_t coldest = readings[READING_LOWEST_TEMP_C], hottest = readings[READING_HIGHEST_TEMP_C];
    int32_t pack = readings[READING_PACK_V];

    if (pack <= 0 || !value_known(lowest) || !value_known(readings[READING_LOWEST_CELL_NUMBER]) ||
        !value_known(readings[READING_HIGHEST_CELL_NUMBER]))
        return false;
    return readings[READING_SOC_PCT] <= PLAUSIBLE_PERCENT_MAX &&
           readings[READING_CURRENT_A] <= 1000 * AMPERE && lowest <= LOWEST_CELL_MAX &&
           (!value_known(highest) || highest >= MAX(lowest, 1)) &&
           (!value_known(hottest) || hottest >= coldest) && fewest_cells(readings) <= CELL_MAX &&
           fewest_cells(readings) * lowest <= pack + pack / 100 * SKEW_PCT;
}

/* A place that is not used reads 0, but so does a dead cell, which is then the lowest. */
static void read_cells(const struct board *board, struct sample *sample)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V];
    size_t fewest = (size_t)fewest_cells(sample->readings);
    bool heard = false;

    for (enum frame_kind kind = FIRST_CELLS; kind < KIND_COUNT; kind++) {
        heard |= board->frames[kind].heard;
        fields_read_list(latest(board, kind), CELLS_PER_FRAME,
                         &(struct coding)CELL_MILLIVOLTS(U16_LE), cells);
    }
    while (cells->count > (heard ? fewest : 0) && cells->values[cells->count - 1] <= 0)
        cells->count--;
    for (size_t i = 0; i < cells->count; i++)
        if (cells->values[i] == 0 && sample->readings[READING_LOWEST_CELL_V] != 0)
            cells->values[i] = VALUE_UNKNOWN;
}

static void read_alarms(const struct jk_can *jk, struct set *flags)
{
    int64_t levels = span_number(latest(&jk->boards[jk->address], ALARMS), 0, U32_LE);

    /* From address 12 on, nobody knows where they are sent. */
    flags->presence =
        identifiers[ALARMS] + jk->address <= CAN_STANDARD_ID_MAX ? SET_KNOWN : SET_UNKNOWN;
    for (size_t i = 0; i < COUNT(alarms); i++, levels >>= 2)
        if (levels & 3)
            set_put(flags, (levels & 3) == LEVEL_GRAVE ? alarms[i].grave : alarms[i].mild, true);
}

static void publish(struct jk_can *jk, int64_t now)
{
    const struct board *board = &jk->boards[jk->address];
    bool has_third = latest(board, TEMP_EXTREMES).size > 0 || latest(board, ALARMS).size > 0;
    bool is_whole =
        latest(board, CELL_EXTREMES).size > 0 && (jk->host->mode != DRIVER_PROBE || has_third);
    struct sample sample;

    jk->is_news = false;
    read_fields(board, &sample);
    if (!is_whole || !is_consistent(sample.readings)) {
        jk->round.due = NEVER;
        jk->host->reject(jk->host, REJECT_IMPLAUSIBLE);
        driver_notice(jk->host, SEVERITY_WARNING, "look_alike",
                      "The frames under JK's CAN identifiers do not add up to a battery, so they "
                      "are not shown. Another protocol may be using the same identifiers.");
        return;
    }
    driver_end_notice(jk->host, "look_alike");
    read_cells(board, &sample);
    read_alarms(jk, &sample.flags);
    round_publish(&jk->round, jk->host, &sample, now);
}

/* A recording is of the first board that makes sense, unless an address was given. */
static void hear_other(struct jk_can *jk, int address)
{
    struct sample sample;

    read_fields(&jk->boards[address], &sample);
    if (!is_consistent(sample.readings))
        return;
    if (jk->address == ANY_ADDRESS)
        jk->address = address;
    else if (jk->host->mode == DRIVER_OFFLINE ||
             (!jk->boards[jk->address].frames[STATUS].heard &&
              jk->boards[address].last_frame - jk->boards[address].since >= ROUND_TIME))
        driver_notice(jk->host, SEVERITY_INFO, "other_address",
                      "A board at address %d is left out. To see it, give address=%d.", address,
                      address);
}

static void hold(struct board *board, enum frame_kind kind, const uint8_t *data, int64_t now)
{
    if (board->since == NEVER || now - board->last_frame > BROADCAST_KEEP_TIME)
        board->since = now;
    board->last_frame = now;
    board->frames[kind] = (struct held_frame){now, true};
    memcpy(board->frames[kind].data, data, CAN_CLASSIC_DATA_MAX);
}

static void take(struct jk_can *jk, int address, enum frame_kind kind, const uint8_t *data,
                 int64_t now)
{
    bool was_open = jk->address == ANY_ADDRESS;

    hold(&jk->boards[address], kind, data, now);
    if (address != jk->address && kind <= CELL_EXTREMES)
        hear_other(jk, address);
    if (address != jk->address || (kind != STATUS && !was_open))
        return;
    if (jk->host->mode == DRIVER_LIVE)
        driver_end_notice(jk->host, "other_address");
    /* A sample takes the time at which it is given out, so a status must not wait long for that. */
    if (now + BROADCAST_GAP >= jk->round.not_before) {
        jk->is_news = true;
        round_news(&jk->round, jk->host, now);
    }
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct jk_can *jk = state;

    for (enum frame_kind kind = 0; kind < KIND_COUNT; kind++) {
        uint32_t address = frame->id - identifiers[kind];

        if (address > ADDRESS_MAX || frame->extended != (kind > ALARMS))
            continue;
        if (frame->length == CAN_CLASSIC_DATA_MAX)
            take(jk, (int)address, kind, frame->data, now);
        else if ((int)address == jk->address)
            jk->host->reject(jk->host, REJECT_LENGTH);
    }
}

/* The first sample waits for a whole round, or it would lack cells and pass over an alarm. */
static int64_t tick(void *state, int64_t now)
{
    struct jk_can *jk = state;

    if (!jk->is_news)
        return NEVER;

    const struct board *board = &jk->boards[jk->address];
    int64_t due =
        MAX(jk->round.due, MIN(board->since + ROUND_TIME, board->last_frame + BROADCAST_GAP));

    if (now < due)
        return due;
    publish(jk, now);
    return NEVER;
}

static void finish(void *state)
{
    struct jk_can *jk = state;

    for (int i = 0; i <= ADDRESS_MAX && jk->address == ANY_ADDRESS; i++) {
        jk->is_news = jk->boards[i].frames[STATUS].heard;
        jk->address = jk->is_news ? i : ANY_ADDRESS; /* to say what is wrong with it */
    }
    if (jk->is_news)
        publish(jk, jk->boards[jk->address].last_frame);
}

/* Of all addresses, so that a wrong one can be pointed out. */
static size_t patterns(const void *state UNUSED, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    static const struct can_pattern all[] = {
        {0x2f0, 0x7f0}, {0x300, 0x7fc}, {0x4f0, 0x7f0}, {0x500, 0x7fc},
        {0x5f0, 0x7f0}, {0x600, 0x7fc}, {0x7f0, 0x7f0}, {0x18e02800, 0x1fe0fe00, true},
    };

    memcpy(wanted, all, sizeof all);
    return COUNT(all);
}

static void restart(void *state, int64_t now UNUSED)
{
    struct jk_can *jk = state;

    *jk = (struct jk_can){jk->host, jk->address, ROUND_START};
    for (size_t i = 0; i < COUNT(jk->boards); i++)
        jk->boards[i].since = NEVER;
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    int address = host->mode == DRIVER_OFFLINE ? ANY_ADDRESS : 0;

    if (!options_integer(options, "address", 0, ADDRESS_MAX, &address, error))
        return NULL;

    struct jk_can *jk = xcalloc(1, sizeof *jk);

    jk->host = host;
    jk->address = address;
    return jk;
}

const struct driver jk_can_driver = {
    .name = "jk-can",
    .summary = "JK BMS on CAN, with JK's own protocol (not one of the inverters')",
    .readings = "cells, extreme temperatures, current, charge, health, cycles, FETs, alarms",
    .checked_against = "one recording of an idle pack, and JK's document of version 1; the "
                       "current's direction is assumed",
    .medium = MEDIUM_CAN,
    .rates = {250000, 500000},
    .probe = {.last_address = ADDRESS_MAX},
    .poll_interval = BROADCAST_PERIOD,
    .options =
        (const struct option_spec[]){
            {"address", "N", "the board's, 0 to 15 (default 0)"},
            {0},
        },
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_frame = receive_frame,
    .tick = tick,
    .finish = finish,
    .patterns = patterns,
};
