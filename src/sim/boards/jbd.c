/* A JBD board: its readings, its FET locks, and the thresholds that it keeps behind factory mode.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/units.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

enum {
    ENTER = 0x00,
    LEAVE = 0x01,
    BASIC_INFO = 0x03,
    CELLS = 0x04,
    NAME = 0x05,
    FIRST_STORED = 0x10,
    DESIGN_CAPACITY = 0x10,
    BALANCE_START = 0x2a,
    BALANCE_SPREAD = 0x2b,
    FUNCTIONS = 0x2d,
    CELL_COUNT = 0x2f,
    BACKUP_HIGH = 0x36,
    BACKUP_LOW = 0x37,
    FIRST_DELAY = 0x3a,
    END_STORED = 0x40,
    TRIP_COUNTERS = 0xaa,
    FET_CONTROL = 0xe1,
};

enum status {
    SUCCESS = 0x00,
    FAILURE = 0x80,
    NOT_ALLOWED = 0x81,
};

enum control {
    CONTROL_SLEEP,
    CONTROL_POWER_CYCLE,
    CONTROL_IGNORE_SAVE,
};

enum register_unit {
    DECIKELVIN,
    CENTIVOLT,
    ONE_MILLIVOLT,
    CURRENT_STEP,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    bool long_reply, tenfold, has_password, early;
    bool asleep, in_factory_mode, ignores_saves;
    uint16_t registers[END_STORED], saved[END_STORED];
    uint64_t counted; /* the protections that were on when the counters last looked */
    unsigned counters[11];
};

/* Each release is in the register after its trip level, except that currents have none. */
static const struct threshold {
    int address;
    enum register_unit unit;
} thresholds[TRIP_COUNT] = {
    [TRIP_CHARGE_HOT] = {0x18, DECIKELVIN},       [TRIP_CHARGE_COLD] = {0x1a, DECIKELVIN},
    [TRIP_DISCHARGE_HOT] = {0x1c, DECIKELVIN},    [TRIP_DISCHARGE_COLD] = {0x1e, DECIKELVIN},
    [TRIP_PACK_HIGH] = {0x20, CENTIVOLT},         [TRIP_PACK_LOW] = {0x22, CENTIVOLT},
    [TRIP_CELL_HIGH] = {0x24, ONE_MILLIVOLT},     [TRIP_CELL_LOW] = {0x26, ONE_MILLIVOLT},
    [TRIP_CHARGE_CURRENT] = {0x28, CURRENT_STEP}, [TRIP_DISCHARGE_CURRENT] = {0x29, CURRENT_STEP},
};

static const enum flag protection_bits[] = {
    FLAG_CELL_OVER_VOLTAGE,
    FLAG_CELL_UNDER_VOLTAGE,
    FLAG_PACK_OVER_VOLTAGE,
    FLAG_PACK_UNDER_VOLTAGE,
    FLAG_CHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD,
    FLAG_DISCHARGE_TOO_HOT,
    FLAG_DISCHARGE_TOO_COLD,
    FLAG_CHARGE_OVER_CURRENT,
    FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_SHORT_CIRCUIT,
    FLAG_BOARD_FAULT,
    NO_FLAG,
    FLAG_CHARGE_FET_FAULT,
    FLAG_DISCHARGE_FET_FAULT,
};

/* The protection bit that each trip counter counts. */
static const int counted_bits[] = {10, 8, 9, 0, 1, 4, 5, 6, 7, 2, 3};

/* Of currents and capacities, in mA or mAh. */
static int step_of(const struct board *board)
{
    return board->tenfold ? 100 : 10;
}

static uint16_t to_register(const struct board *board, enum register_unit unit, int32_t value)
{
    switch (unit) {
    case DECIKELVIN:
        return (uint16_t)(in_thousandths(value, 100) + 2731);
    case CURRENT_STEP:
        return (uint16_t)in_thousandths(value, step_of(board));
    default:
        return (uint16_t)in_millivolts(value, unit == CENTIVOLT ? 10 : 1);
    }
}

static int32_t from_register(const struct board *board, enum register_unit unit, int address)
{
    uint16_t word = board->registers[address];

    switch (unit) {
    case DECIKELVIN:
        return (word - 2731) * 100;
    case CURRENT_STEP:
        return (int16_t)word * step_of(board);
    default:
        return word * (unit == CENTIVOLT ? 10 : 1) * MILLIVOLT;
    }
}

static int release_address(const struct threshold *threshold)
{
    return threshold->address + (threshold->unit != CURRENT_STEP);
}

static void fill_registers(struct board *board)
{
    const struct protection *protection = &board->protection;
    uint16_t *registers = board->registers;

    for (enum trip i = 0; i < TRIP_COUNT; i++) {
        const struct threshold *at = &thresholds[i];

        registers[release_address(at)] =
            to_register(board, at->unit, protection->levels[i].release);
        registers[at->address] = to_register(board, at->unit, protection->levels[i].trip);
    }
    registers[DESIGN_CAPACITY] =
        to_register(board, CURRENT_STEP, protection->readings[READING_DESIGN_AH]);
    registers[BALANCE_START] = to_register(board, ONE_MILLIVOLT, protection->balance_start);
    registers[BALANCE_SPREAD] = to_register(board, ONE_MILLIVOLT, protection->balance_spread);
    registers[FUNCTIONS] = 0x0006 | board->tenfold << 12;
    registers[CELL_COUNT] = (uint16_t)protection->cells->count;
    registers[BACKUP_HIGH] = registers[thresholds[TRIP_CELL_HIGH].address] + 250;
    registers[BACKUP_LOW] = 2000;
    for (int address = FIRST_DELAY; address < END_STORED; address++)
        registers[address] = address < 0x3e ? 0x0202 : 0x0a1e;
    memcpy(board->saved, registers, sizeof board->saved);
}

static bool measure(struct board *board, int64_t now)
{
    struct protection *protection = &board->protection;

    for (enum trip i = 0; i < TRIP_COUNT; i++) {
        const struct threshold *at = &thresholds[i];

        protection->levels[i].trip = from_register(board, at->unit, at->address);
        protection->levels[i].release = from_register(board, at->unit, release_address(at));
    }
    protection->balance_start = from_register(board, ONE_MILLIVOLT, BALANCE_START);
    protection->balance_spread = from_register(board, ONE_MILLIVOLT, BALANCE_SPREAD);
    if (!protection_measure(protection, now))
        return false;

    uint64_t bits = PROTECTION_BITS(protection, protection_bits);

    for (size_t i = 0; i < COUNT(counted_bits); i++)
        board->counters[i] += (bits & ~board->counted) >> counted_bits[i] & 1;
    board->counted = bits;
    return true;
}

static void put_basic_info(const struct board *board, struct packet *data)
{
    const struct protection *protection = &board->protection;
    const int32_t *readings = protection->readings;
    int locked = protection->charge_locked || protection->discharge_locked;

    packet_put(data, 2, in_millivolts(readings[READING_PACK_V], 10));
    packet_put(data, 2, to_register(board, CURRENT_STEP, readings[READING_CURRENT_A]));
    packet_put(data, 2, to_register(board, CURRENT_STEP, readings[READING_REMAINING_AH]));
    packet_put(data, 2, board->registers[DESIGN_CAPACITY]);
    packet_put(data, 2, readings[READING_CYCLES]);
    packet_put(data, 2, 24 << 9 | 3 << 5 | 14); /* made on 14 March 2024 */
    packet_put(data, 2, (int64_t)protection->bleeding.words[0]);
    packet_put(data, 2, (int64_t)(protection->bleeding.words[0] >> 16));
    packet_put(data, 2, (int64_t)PROTECTION_BITS(protection, protection_bits) | locked << 12);
    packet_put(data, 1, 0x21);
    packet_put(data, 1, in_thousandths(readings[READING_SOC_PCT], 1000));
    packet_put(data, 1,
               protection->charge_on | protection->discharge_on << 1 | board->tenfold << 7);
    packet_put(data, 1, (int64_t)protection->cells->count);
    packet_put(data, 1, (int64_t)protection->temps->count);
    for (size_t i = 0; i < protection->temps->count; i++)
        packet_put(data, 2, to_register(board, DECIKELVIN, protection->temps->values[i]));
    if (board->long_reply) {
        packet_put(data, 3, 0); /* humidity and warnings */
        packet_put(data, 2, to_register(board, CURRENT_STEP, readings[READING_FULL_AH]));
        packet_put(data, 2, to_register(board, CURRENT_STEP, readings[READING_REMAINING_AH]));
        packet_put(data, 2, 0); /* balancing current */
    }
}

static bool is_stored(int address)
{
    return address >= FIRST_STORED && address < END_STORED;
}

static enum status read_register(const struct board *board, int address, struct packet *data)
{
    static const char name[] = "JBD-EMULATED";

    if (address == BASIC_INFO) {
        put_basic_info(board, data);
    } else if (address == CELLS) {
        for (size_t i = 0; i < board->protection.cells->count; i++)
            packet_put(data, 2, in_millivolts(board->protection.cells->values[i], 1));
    } else if (address == NAME) {
        packet_put_bytes(data, name, strlen(name));
    } else if (address == TRIP_COUNTERS) {
        for (size_t i = 0; i < COUNT(board->counters); i++)
            packet_put(data, 2, board->counters[i]);
    } else if (is_stored(address) && board->in_factory_mode) {
        packet_put(data, 2, board->registers[address]);
    } else {
        return is_stored(address) ? NOT_ALLOWED : FAILURE;
    }
    return SUCCESS;
}

static void report_write(const struct board *board, int address, unsigned value)
{
    char what[40];

    if (address == ENTER)
        snprintf(what, sizeof what, "enter factory mode");
    else if (address == LEAVE)
        snprintf(what, sizeof what, "%sleave factory mode", value == 0x2828 ? "save and " : "");
    else
        snprintf(what, sizeof what, "register %02X = %04X", address, value);
    board->host->written(board->host, what);
}

static enum status write_register(struct board *board, int address, unsigned value)
{
    bool applies = !board->host->ignore_writes;

    report_write(board, address, value);
    if (address == ENTER && value == 0x5678) {
        board->in_factory_mode = !board->has_password;
        return board->in_factory_mode ? SUCCESS : NOT_ALLOWED;
    }
    if (address == LEAVE) {
        if (board->in_factory_mode && value == 0x2828) {
            memcpy(board->saved, board->registers, sizeof board->saved);
            memset(board->counters, 0, sizeof board->counters);
        }
        board->in_factory_mode = false;
    } else if (address == FET_CONTROL) {
        board->protection.charge_locked = applies ? value & 1 : board->protection.charge_locked;
        board->protection.discharge_locked =
            applies ? value & 2 : board->protection.discharge_locked;
    } else if (!is_stored(address) || !board->in_factory_mode) {
        return is_stored(address) ? NOT_ALLOWED : FAILURE;
    } else if (applies) {
        board->registers[address] = (uint16_t)value;
    }
    return SUCCESS;
}

static void answer(struct board *board, const uint8_t *request, int64_t now)
{
    struct packet data = {0}, reply = {0};
    int address = request[2];
    enum status status = FAILURE;

    if (request[1] == 0xa5 && address == BASIC_INFO && !measure(board, now))
        return;
    if (board->ignores_saves && address == LEAVE && request[3] == 2 && request[4] == 0x28)
        return;
    if (request[1] == 0xa5)
        status = read_register(board, address, &data);
    else if (request[3] == 2)
        status = write_register(board, address, request[4] << 8 | request[5]);
    else
        board->host->written(board->host, "a text or a password");

    packet_put_bytes(&reply,
                     (uint8_t[]){0xdd, board->early ? request[1] : address, status, data.size}, 4);
    packet_put_bytes(&reply, data.bytes, data.size);
    packet_put(&reply, 2, 0x10000 - sum_of_bytes(reply.bytes + 2, reply.size - 2));
    packet_put(&reply, 1, 0x77);
    board->host->send_bytes(board->host, reply.bytes, reply.size);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct board *board = state;
    const uint8_t *request = held->bytes;

    if (request[0] != 0xdd || (held->size > 1 && request[1] != 0xa5 && request[1] != 0x5a))
        return REQUEST_NONE;
    if (held->size < 4 || held->size < request[3] + 7U)
        return REQUEST_INCOMPLETE;

    const uint8_t *tail = request + 4 + request[3];
    unsigned total = sum_of_bytes(request + 2, request[3] + 2) + (tail[0] << 8 | tail[1]);

    if (tail[2] != 0x77 || total % 0x10000 != 0)
        return REQUEST_NONE;
    if (!board->asleep)
        answer(board, request, now);
    board->asleep = false;
    return request[3] + 7;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct board *)state)->inbox, bytes, size, now, serve, state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host};

    if (!protection_init(&board.protection, host->pack, 32, 16, options, error) ||
        !options_switch(options, "long_reply", &board.long_reply, error) ||
        !options_switch(options, "early_firmware", &board.early, error) ||
        !options_switch(options, "tenfold", &board.tenfold, error) ||
        !options_switch(options, "password", &board.has_password, error))
        return NULL;
    fill_registers(&board);
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

static bool control(void *state, size_t index, const char *argument, int64_t now UNUSED,
                    struct error *error)
{
    struct board *board = state;

    if (index == CONTROL_IGNORE_SAVE)
        return switch_parse(argument, &board->ignores_saves, error);
    if (index == CONTROL_SLEEP) {
        board->asleep = true;
    } else {
        memcpy(board->registers, board->saved, sizeof board->registers);
        board->in_factory_mode = false;
    }
    return true;
}

const struct emulator jbd_emulator = {
    .name = "jbd",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 4, 2, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.05},
    .options =
        (const struct option_spec[]){
            {"long_reply", "yes|no", "send the nine further bytes of newer firmware"},
            {"early_firmware", "yes|no", "repeat A5 or 5A where later boards name the register"},
            {"tenfold", "yes|no", "count currents and capacities in 100 mA and 100 mAh"},
            {"password", "yes|no", "refuse to enter factory mode"},
            PROTECTION_OPTION,
            {0},
        },
    .controls =
        (const struct option_spec[]){
            [CONTROL_SLEEP] = {"sleep", NULL, "ignore the next request, which only wakes it"},
            [CONTROL_POWER_CYCLE] = {"power-cycle", NULL, "lose the thresholds not yet saved"},
            [CONTROL_IGNORE_SAVE] = {"ignore-save", "on|off", "do not hear a request to save"},
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
    .control = control,
};
