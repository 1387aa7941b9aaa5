/* A daisy chain of bq76PL455A chips: their registers, addressing, links, samples and faults. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/hex.h"
#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/emulator.h"

#define FRAME_GAP 100 /* ms after which a host that has stopped is taken to have sent a clear */

enum {
    CHIPS_MAX = 16,
    INPUTS = 16,
    THERMISTORS = 2, /* on AUX0 and AUX1 of each chip */
    COMMAND_MAX = 1 + 1 + 2 + 8 + 2,
    RESPONSE_MAX = 128,
};

enum {
    SREV = 0x00,
    CMD = 0x02,
    CHANNELS = 0x03,
    ADDR = 0x0a,
    DEV_CTRL = 0x0c,
    NCHAN = 0x0d,
    DEVCONFIG = 0x0e,
    COMCONFIG = 0x10,
    CBENBL = 0x14,
    STATUS = 0x51,
    FAULT_SUM = 0x52,
    FAULT_UV = 0x54,
    FAULT_OV = 0x56,
    FAULT_AUX = 0x58,
    FAULT_2UV = 0x5a,
    FAULT_2OV = 0x5c,
    FAULT_COM = 0x5e,
    FAULT_SYS = 0x60,
    FAULT_DEV = 0x61,
    FAULT_GPI = 0x63,
    MASK_DEV = 0x6b,
    COMP_UV = 0x8c,
    COMP_OV = 0x8d,
    CELL_UV = 0x8e,
    CELL_OV = 0x90,
};

enum control {
    CONTROL_RESET,
    CONTROL_STOP,
    CONTROL_START,
};

/* The registers behind the bits of FAULT_SUM, from bit 15 down. */
static const struct detail {
    uint8_t first, size;
} details[] = {
    {FAULT_UV, 2},  {FAULT_OV, 2},  {FAULT_AUX, 1}, {FAULT_AUX + 1, 1}, {FAULT_2UV, 2},
    {FAULT_2OV, 2}, {FAULT_COM, 2}, {FAULT_SYS, 1}, {FAULT_DEV, 2},     {FAULT_GPI, 1},
};

struct chip {
    uint8_t memory[256 + RESPONSE_MAX]; /* a read may run past the last register */
    uint16_t results[32];               /* by their bits in CHANNELS */
    bool awaits_address;
    bool stopped;
};

struct chain {
    struct emulator_host *host;
    struct chip chips[CHIPS_MAX];
    uint8_t command[COMMAND_MAX];
    size_t length;
    int64_t last_byte;
    bool has_run_out; /* of a recording to replay */
};

static unsigned word_at(const uint8_t *bytes)
{
    return (unsigned)bytes[0] << 8 | bytes[1];
}

static void raise_bit(uint8_t *word, size_t bit, bool raised)
{
    word[bit < 8] |= (uint8_t)(raised << bit % 8);
}

static void power_up(struct chip *chip)
{
    /* clang-format off */
    static const uint8_t eeprom[256] = {
        [SREV] = 0x08, 0x06,
        [CHANNELS] = 0xff, 0xff,
        [NCHAN] = 16,
        [DEVCONFIG] = 0x10,
        [COMCONFIG] = 0x10, 0x80,
        [FAULT_SYS] = 0x80,
        [COMP_OV] = 0xfe,
        [CELL_OV] = 0xff, 0xfc,
    };
    /* clang-format on */

    *chip = (struct chip){0};
    memcpy(chip->memory, eeprom, sizeof eeprom);
}

static bool choose_pack(const struct options *options, struct pack_spec *spec, struct error *error)
{
    int boards = 1;

    if (!options_integer(options, "boards", 1, CHIPS_MAX, &boards, error))
        return false;
    spec->cells = (size_t)boards * INPUTS;
    spec->temps = (size_t)boards * THERMISTORS;
    return true;
}

static void *create(const struct options *options UNUSED, struct emulator_host *host,
                    struct error *error UNUSED)
{
    struct chain *chain = xcalloc(1, sizeof *chain);

    chain->host = host;
    for (size_t i = 0; i < CHIPS_MAX; i++)
        power_up(&chain->chips[i]);
    return chain;
}

/* A chip that has stopped passes nothing on to those above it. */
static size_t chips_in_reach(const struct chain *chain)
{
    size_t cells = pack_latest(chain->host->pack)->lists[LIST_CELLS_V].count, count = 0;

    while (count < CHIPS_MAX && count * INPUTS < cells && !chain->chips[count].stopped)
        count++;
    return count;
}

static bool can_answer(const struct chain *chain, size_t position)
{
    for (size_t i = 1; i <= position; i++)
        if (!(chain->chips[i].memory[COMCONFIG + 1] & 0x20) ||
            !(chain->chips[i - 1].memory[COMCONFIG + 1] & 0x40))
            return false;
    return (chain->chips[0].memory[COMCONFIG + 1] & 0x80) && !chain->has_run_out;
}

static void respond(struct chain *chain, size_t position, const uint8_t *data, size_t size)
{
    uint8_t frame[1 + RESPONSE_MAX + 2] = {(uint8_t)(size - 1)};

    if (size == 0 || !can_answer(chain, position))
        return;
    memcpy(frame + 1, data, size);

    unsigned sum = crc_of_bytes(0, frame, 1 + size);
    frame[1 + size] = (uint8_t)sum;
    frame[2 + size] = (uint8_t)(sum >> 8);
    chain->host->send_bytes(chain->host, frame, size + 3);
}

static uint16_t counts_of(double volts)
{
    return isnan(volts) ? UINT16_MAX : (uint16_t)lround(fmin(fmax(volts, 0), 5) * 65535 / 5);
}

/* An NTC of 10 kΩ and B = 3435 K, under 10 kΩ from 5.3 V. */
static double divider_volts(const struct value_list *temps, size_t index)
{
    double celsius =
        index < temps->count ? value_to_double(temps->values[index], MILLI_DECIMALS) : NAN;

    return 5.3 / (1 + exp(3435 / 298.15 - 3435 / (celsius + 273.15)));
}

static void convert(struct chain *chain, size_t position)
{
    const struct sample *pack = pack_latest(chain->host->pack);
    const struct value_list *cells = &pack->lists[LIST_CELLS_V];
    struct chip *chip = &chain->chips[position];
    uint8_t *memory = chip->memory;

    for (size_t i = 0, cell = position * INPUTS; i < INPUTS; i++, cell++) {
        double volts =
            cell < cells->count ? value_to_double(cells->values[cell], VOLT_DECIMALS) : 0;
        bool watched = i < memory[NCHAN] && !isnan(volts);

        chip->results[16 + i] = counts_of(volts);
        raise_bit(memory + FAULT_UV, i, watched && counts_of(volts) < word_at(memory + CELL_UV));
        raise_bit(memory + FAULT_OV, i, watched && counts_of(volts) > word_at(memory + CELL_OV));
        raise_bit(memory + FAULT_2UV, i, watched && volts < 0.7 + 0.0125 * memory[COMP_UV]);
        raise_bit(memory + FAULT_2OV, i, watched && volts > 2.0 + 0.0125 * memory[COMP_OV]);
        if (cell < cells->count)
            pack_set_bleeding(chain->host->pack, cell, word_at(memory + CBENBL) >> i & 1);
    }
    for (size_t i = 0; i < THERMISTORS; i++)
        chip->results[8 + i] =
            counts_of(divider_volts(&pack->lists[LIST_TEMPS_C], position * THERMISTORS + i));
    chip->results[7] = counts_of(2.287 + 33 / 131.944);
    chip->results[6] = counts_of(1.8078 + 31 / 147.514);
    chip->results[5] = counts_of(1.8);
    chip->results[2] = counts_of(4.5);
    chip->results[0] = counts_of(2.5);
}

static void send_results(struct chain *chain, size_t position)
{
    const struct chip *chip = &chain->chips[position];
    uint8_t data[RESPONSE_MAX] = {0};
    size_t size = 0;

    for (int bit = 31; bit >= 0; bit--) {
        if (!(chip->memory[CHANNELS + 3 - bit / 8] >> bit % 8 & 1) || bit == 3 || bit == 4)
            continue;
        data[size++] = chip->results[bit] >> 8;
        data[size++] = (uint8_t)chip->results[bit];
        size += bit == 2 ? 2 : 0; /* the reference's ground */
    }
    respond(chain, position, data, size);
}

static void sum_up_faults(struct chip *chip)
{
    uint8_t *memory = chip->memory;

    memory[FAULT_DEV] &= (uint8_t)~memory[MASK_DEV];
    memory[FAULT_SUM] = memory[FAULT_SUM + 1] = 0;
    for (size_t i = 0; i < COUNT(details); i++)
        raise_bit(memory + FAULT_SUM, 15 - i,
                  memory[details[i].first] || memory[details[i].first + details[i].size - 1]);
    memory[STATUS] = word_at(memory + FAULT_SUM) ? 0x80 : 0;
}

/* Faults are cleared by writing ones, but the user checksum's stays until it is masked. */
static void store(struct chip *chip, unsigned reg, uint8_t value)
{
    uint8_t *memory = chip->memory, checksum_fault = memory[FAULT_DEV] & 0x80;

    if (reg == DEV_CTRL) {
        chip->awaits_address = (value & 0x08) && (memory[DEVCONFIG] & 0x10);
        if (value & 0xc0)
            power_up(chip);
    } else if (reg >= STATUS && reg <= FAULT_GPI) {
        for (size_t i = 0; i < COUNT(details); i++)
            if (reg == FAULT_SUM + i / 8 && (value << i % 8 & 0x80))
                memset(memory + details[i].first, 0, details[i].size);
        memory[reg] &= (uint8_t)~value;
        memory[FAULT_DEV] |= checksum_fault;
    } else if (reg > CMD) {
        memory[reg] = value;
        memory[FAULT_DEV] |= 0x80;
    }
}

/* What a command says, once its CRC has been checked. */
struct command_frame {
    bool broadcast, silent;
    unsigned address, reg;
    const uint8_t *data;
    size_t size;
};

static void write_registers(struct chain *chain, const struct command_frame *order, size_t count)
{
    char data[2 * 8 + 1], what[64];

    hex_put_bytes(data, order->data, order->size);
    if (order->broadcast)
        snprintf(what, sizeof what, "all: register %02X = %s", order->reg, data);
    else
        snprintf(what, sizeof what, "device %u: register %02X = %s", order->address, order->reg,
                 data);
    chain->host->written(chain->host, what);

    for (size_t i = 0; i < count && !chain->host->ignore_writes; i++) {
        struct chip *chip = &chain->chips[i];

        if (order->reg == ADDR && order->size > 0 && chip->awaits_address) {
            chip->memory[ADDR] = order->data[0];
            chip->awaits_address = false;
            return; /* the lowest that waits takes it, and passes it no further */
        }
        if (order->reg != ADDR && (order->broadcast || chip->memory[ADDR] == order->address))
            for (size_t j = 0; j < order->size; j++)
                store(chip, order->reg + (unsigned)j, order->data[j]);
    }
}

static void obey(struct chain *chain, const struct command_frame *order, int64_t now)
{
    size_t count = chips_in_reach(chain);
    bool samples = order->reg == CMD && order->size > 0 && !(order->data[0] & 0x20);

    if (order->silent && order->reg != CMD) {
        write_registers(chain, order, count);
        return;
    }
    /* The pack moves on once for the whole chain, which is sampled from the bottom up. */
    if (samples && (order->broadcast || order->address == 0))
        chain->has_run_out = !pack_measure(chain->host->pack, now);
    for (size_t i = count; order->size > 0 && i-- > 0;) {
        struct chip *chip = &chain->chips[i];

        if (!order->broadcast && chip->memory[ADDR] != order->address)
            continue;
        if (samples)
            convert(chain, i);
        sum_up_faults(chip);
        if (order->silent || (order->broadcast && chip->memory[ADDR] > (order->data[0] & 0x1f)))
            continue;
        if (order->reg == CMD)
            send_results(chain, i);
        else
            respond(chain, i, chip->memory + order->reg,
                    order->data[order->size - 1] % RESPONSE_MAX + 1U);
    }
}

static void take_byte(struct chain *chain, uint8_t byte, int64_t now)
{
    const uint8_t *command = chain->command;

    if (chain->length == 0 && byte < 0x80)
        return;
    chain->command[chain->length++] = byte;

    bool broadcast = command[0] >= 0xe0;
    size_t header = (broadcast ? 2U : 3U) + (command[0] >> 3 & 1);
    size_t size = (command[0] & 7) == 7 ? 8 : command[0] & 7;
    if (chain->length < header + size + 2)
        return;
    if (crc_of_bytes(0, command, chain->length) != 0)
        chain->chips[0].memory[FAULT_COM + 1] |= 0x40;
    else if (broadcast || command[0] < 0xa0)
        obey(chain,
             &(struct command_frame){broadcast, command[0] & 0x10, command[1], command[header - 1],
                                     command + header, size},
             now);
    chain->length = 0;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct chain *chain = state;

    if (now - chain->last_byte > FRAME_GAP)
        chain->length = 0;
    chain->last_byte = now;
    for (size_t i = 0; i < size; i++)
        take_byte(chain, bytes[i], now);
}

static bool control(void *state, size_t index, const char *argument, int64_t now UNUSED,
                    struct error *error)
{
    struct chain *chain = state;
    char *end;
    long board = strtol(argument, &end, 10);

    if (board < 1 || board > CHIPS_MAX || *end != '\0')
        return fail(error, ERROR_USAGE, "name a board from 1, the bottom one, to %d", CHIPS_MAX);
    power_up(&chain->chips[board - 1]);
    chain->chips[board - 1].stopped = index == CONTROL_STOP;
    return true;
}

static const struct option_spec options[] = {
    {"boards", "N", "of 16 cells each, with thermistors on AUX0 and AUX1 (1)"},
    {0},
};

static const struct option_spec controls[] = {
    [CONTROL_RESET] = {"reset", "BOARD", "make it forget its address and settings"},
    [CONTROL_STOP] = {"stop", "BOARD", "cut its power, and so the way to those above it"},
    [CONTROL_START] = {"start", "BOARD", "power it up again"},
    {0},
};

const struct emulator bq76pl455_emulator = {
    .name = "bq76pl455",
    .medium = MEDIUM_BYTES,
    .rate = 250000,
    .pack = {"nca", .capacity_ah = 3, .current_a = 1.5, .bleed_a = 0.05},
    .options = options,
    .controls = controls,
    .choose_pack = choose_pack,
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
    .control = control,
};
