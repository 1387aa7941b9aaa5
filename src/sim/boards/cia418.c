/* A battery module that keeps to CiA 301 and 418: SDO, PDOs, heartbeat, emergencies and NMT. */
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "sim/sdo_server.h"

#define MEASUREMENT_AGE_MAX (5 * SECOND)

enum {
    NMT_ID = 0x000,
    EMERGENCIES = 0x080,
    HEARTBEATS = 0x700,
    CHARGE_CURRENT_A = 50,
    HOT_MC = 60000,
    TPDOS = 3,
    TPDO_PERIOD_MS = 200,
};

enum state {
    BOOTING = 0x00,
    STOPPED = 0x04,
    OPERATIONAL = 0x05,
    PRE_OPERATIONAL = 0x7f,
};

enum error_bit {
    ANY_ERROR = 1 << 0,
    TEMPERATURE_ERROR = 1 << 3,
    SENSOR_ERROR = 1 << 5,
};

static const struct {
    uint8_t bit;
    enum flag flag; /* that raises it by hand */
    uint16_t code;
} errors[] = {
    {1 << 1, FLAG_CURRENT_FAULT, 0x2000},
    {1 << 2, FLAG_VOLTAGE_FAULT, 0x3000},
    {TEMPERATURE_ERROR, FLAG_TEMPERATURE_FAULT, 0x4000},
    {1 << 4, FLAG_COMMUNICATION_FAULT, 0x8100},
    {SENSOR_ERROR, FLAG_TEMP_SENSOR_FAULT, 0x5010},
};

enum pdo_setup {
    PDOS_OFF,
    PDOS_STANDARD,
    PDOS_REMAPPED,
};

/* Each object is its index, its sub-index and its length in bits. */
static const struct tpdo {
    uint32_t base, count, objects[3];
} standard_pdos[TPDOS] =
    {
        {0x180, 2, {0x60100010, 0x60000008}},
        {0x280, 3, {0x60100010, 0x60000008, 0x60600020}},
        {0x380, 2, {0x60700010, 0x60810008}},
},
  remapped_pdos[TPDOS] = {
      {0x180, 2, {0x60810008, 0x60700010}},
      {0x1c0, 3, {0x60000001, 0x60600020, 0x60100010}},
      {0x380, 2, {0x10010008, 0x60510010}},
};

static const char model[] = "bmsd emulated module";
static const char serial[12] = "SIM0000418";

struct board {
    struct sdo_server server;
    enum state state;
    int64_t next_beat, next_pdos;
    int pdo_setup;

    /* What can be written. The label is a maker's object, long enough to need segments. */
    struct object_value heartbeat_ms, charger_status, label;

    bool measuring;
    struct sample sample;
    int64_t measured_at;
    uint8_t error_register;
};

static int64_t reading(const struct board *board, enum reading which, int64_t times, int64_t unit)
{
    return divide_rounded(board->sample.readings[which] * times, unit);
}

static int32_t temperature(const struct board *board)
{
    const struct value_list *temps = &board->sample.lists[LIST_TEMPS_C];

    return temps->count > 0 ? temps->values[0] : 0;
}

static struct object_value *writable(struct board *board, uint32_t object)
{
    switch (object) {
    case OBJECT(0x1017, 0):
        return &board->heartbeat_ms;
    case OBJECT(0x2000, 0):
        return &board->label;
    case OBJECT(0x6001, 0):
        return &board->charger_status;
    default:
        return NULL;
    }
}

static const struct tpdo *tpdos_of(const struct board *board)
{
    return board->pdo_setup == PDOS_REMAPPED ? remapped_pdos : standard_pdos;
}

static struct object_value pdo_setting(const struct board *board, uint32_t index, uint32_t sub)
{
    if ((index >> 8 != 0x18 && index >> 8 != 0x1a) || index % 0x100 >= TPDOS)
        return (struct object_value){0};

    const struct tpdo *pdo = &tpdos_of(board)[index % 0x100];
    uint32_t off = board->pdo_setup == PDOS_OFF ? 0x80000000 : 0;

    if (index >> 8 == 0x1a && sub <= pdo->count)
        return sub == 0 ? served_number(pdo->count, 1) : served_number(pdo->objects[sub - 1], 4);
    if (index >> 8 == 0x18 && sub == 1)
        return served_number(off | (pdo->base + (uint32_t)board->server.node), 4);
    if (index >> 8 == 0x18 && sub == 5)
        return served_number(TPDO_PERIOD_MS, 2);
    return (struct object_value){0};
}

/* With a size of 0 if there is no such object. */
static struct object_value read_only(const struct board *board, uint32_t object)
{
    bool ready = board->error_register == 0;
    int64_t drawn_mah = (int64_t)board->sample.readings[READING_FULL_AH] -
                        board->sample.readings[READING_REMAINING_AH];

    switch (object) {
    case OBJECT(0x1000, 0):
        return served_number(418, 4);
    case OBJECT(0x1001, 0):
        return served_number(board->error_register, 1);
    case OBJECT(0x1008, 0):
        return served_bytes(model, strlen(model));
    case OBJECT(0x100a, 0):
        return served_bytes("1.0", 3);
    case OBJECT(0x6000, 0):
        return served_number(ready, 1);
    case OBJECT(0x6010, 0):
        return served_number(
            board->error_register & SENSOR_ERROR ? 0x8000 : divide_rounded(temperature(board), 125),
            2);
    case OBJECT(0x6020, 1):
        return served_number(0xa0, 1); /* lithium-ion */
    case OBJECT(0x6020, 2):
        return served_number(reading(board, READING_DESIGN_AH, 1, 1000), 2);
    case OBJECT(0x6020, 3):
        return served_number(CHARGE_CURRENT_A, 2);
    case OBJECT(0x6020, 4):
        return served_number((int64_t)board->sample.lists[LIST_CELLS_V].count, 2);
    case OBJECT(0x6030, 1):
    case OBJECT(0x6030, 2):
    case OBJECT(0x6030, 3):
        return served_bytes(serial + 4 * (object - OBJECT(0x6030, 1)), 4);
    case OBJECT(0x6051, 0):
        return served_number(divide_rounded(MAX(drawn_mah, 0), 125), 2);
    case OBJECT(0x6060, 0):
        return served_number(reading(board, READING_PACK_V, 1024, VOLT), 4);
    case OBJECT(0x6070, 0):
        return served_number(ready ? CHARGE_CURRENT_A * 16 : 0, 2);
    case OBJECT(0x6081, 0):
        return served_number(reading(board, READING_SOC_PCT, 1, 1000), 1);
    default:
        return pdo_setting(board, object >> 8, object & 0xff);
    }
}

static uint32_t read_object(void *state, uint32_t object, struct object_value *value)
{
    struct object_value fixed = read_only(state, object);
    const struct object_value *stored = writable(state, object);

    *value = stored ? *stored : fixed;
    return stored || value->size > 0 ? SERVED_OK : SERVED_NO_OBJECT;
}

static uint32_t write_object(void *state, uint32_t object, const struct object_value *value)
{
    struct board *board = state;
    bool is_fixed = read_only(board, object).size > 0;
    struct object_value *stored = writable(board, object);

    if (!stored)
        return is_fixed ? SERVED_READ_ONLY : SERVED_NO_OBJECT;
    if (stored != &board->label && value->size != stored->size)
        return SERVED_WRONG_LENGTH;
    if (!board->server.host->ignore_writes)
        *stored = *value;
    return SERVED_OK;
}

static void reset(struct board *board)
{
    board->state = BOOTING;
    board->next_beat = 0;
    board->server.phase = SERVER_IDLE;
    board->heartbeat_ms = served_number(MIN(board->server.host->interval, UINT16_MAX), 2);
    board->charger_status = served_number(0, 1);
    board->label = served_bytes("unnamed", 7);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board *board = xcalloc(1, sizeof *board);

    board->server = (struct sdo_server){.host = host, .read = read_object, .write = write_object};
    reset(board);
    if (sdo_server_configure(&board->server, options, error) &&
        options_choice(options, "pdos", (const char *const[]){"off", "standard", "remapped", NULL},
                       &board->pdo_setup, error))
        return board;
    free(board);
    return NULL;
}

static void send_emergency(const struct board *board, uint16_t code)
{
    struct can_message frame = {
        .id = EMERGENCIES + board->server.node,
        .length = 8,
        .data = {code & 0xff, code >> 8, board->error_register},
    };

    board->server.host->send_frame(board->server.host, &frame);
}

static void watch_errors(struct board *board)
{
    uint8_t before = board->error_register;
    uint8_t bits = temperature(board) > HOT_MC ? TEMPERATURE_ERROR : 0;

    for (size_t i = 0; i < COUNT(errors); i++)
        if (set_has(&board->sample.flags, errors[i].flag))
            bits |= errors[i].bit;
    board->error_register = bits ? bits | ANY_ERROR : 0;
    pack_set_switches(board->server.host->pack, !bits, !bits);

    for (size_t i = 0; i < COUNT(errors); i++)
        if ((bits ^ before) & errors[i].bit)
            send_emergency(board, bits & errors[i].bit ? errors[i].code : 0);
}

static void measure(struct board *board, int64_t now)
{
    const struct sample *sample = pack_measure(board->server.host->pack, now);

    board->measuring = sample != NULL;
    board->measured_at = now;
    if (sample) {
        sample_copy(&board->sample, sample);
        watch_errors(board);
    }
}

static void obey(struct board *board, uint8_t command)
{
    board->server.host->written(board->server.host, "NMT command");
    if (command == 0x01)
        board->state = OPERATIONAL;
    else if (command == 0x02)
        board->state = STOPPED;
    else if (command == 0x80)
        board->state = PRE_OPERATIONAL;
    else if (command == 0x81 || command == 0x82)
        reset(board);
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct board *board = state;

    if (!frame->extended && frame->id == NMT_ID && frame->length == 2 &&
        (frame->data[1] == 0 || frame->data[1] == board->server.node))
        obey(board, frame->data[0]);
    if (!sdo_server_is_asked(&board->server, frame) || board->state == STOPPED)
        return;

    /* It measures anew for each poll, which it knows by the error register. */
    if (!board->measuring || sdo_server_object(frame) == OBJECT(0x1001, 0) ||
        now >= board->measured_at + MEASUREMENT_AGE_MAX)
        measure(board, now);
    if (board->measuring)
        sdo_server_answer(&board->server, frame);
}

static void send_pdo(const struct board *board, const struct tpdo *pdo)
{
    struct can_message frame = {.id = pdo->base + (uint32_t)board->server.node};
    uint64_t packed = 0;
    unsigned bits = 0;

    for (size_t i = 0; i < pdo->count; i++) {
        struct object_value value = read_only(board, pdo->objects[i] >> 8);

        packed |= (uint64_t)served_as_number(&value) << bits;
        bits += pdo->objects[i] & 0xff;
    }
    for (; 8U * frame.length < bits; packed >>= 8)
        frame.data[frame.length++] = (uint8_t)packed;
    board->server.host->send_frame(board->server.host, &frame);
}

static int64_t send_pdos(struct board *board, int64_t now)
{
    if (board->pdo_setup == PDOS_OFF || board->state != OPERATIONAL)
        return NEVER;
    if (now >= board->next_pdos) {
        measure(board, now);
        for (size_t i = 0; i < TPDOS && board->measuring; i++)
            send_pdo(board, &tpdos_of(board)[i]);
        board->next_pdos = now + TPDO_PERIOD_MS;
    }
    return board->next_pdos;
}

static int64_t beat(struct board *board, int64_t now)
{
    int64_t period = served_as_number(&board->heartbeat_ms);
    struct can_message frame = {
        .id = HEARTBEATS + board->server.node, .length = 1, .data = {board->state}};

    if (period == 0)
        return NEVER;
    if (now >= board->next_beat) {
        board->server.host->send_frame(board->server.host, &frame);
        board->next_beat = now + period;
        /* With PDOs, it stands for a module that its charger has started. */
        if (board->state == BOOTING)
            board->state = board->pdo_setup == PDOS_OFF ? PRE_OPERATIONAL : OPERATIONAL;
    }
    return board->next_beat;
}

static int64_t tick(void *state, int64_t now)
{
    int64_t next_beat = beat(state, now), next_pdos = send_pdos(state, now);

    return MIN(next_beat, next_pdos);
}

static bool control(void *state, size_t index UNUSED, const char *argument UNUSED,
                    int64_t now UNUSED, struct error *error UNUSED)
{
    reset(state);
    return true;
}

static const struct option_spec options[] = {
    {"node", "ID", "its node ID; the default is 1"},
    {"address", "ID", "another name for node"},
    {"pdos", "off|standard|remapped",
     "send its readings unasked too, by CiA 418's mapping or another"},
    {0},
};

static const struct option_spec controls[] = {
    {"reboot", NULL, "restart the module, which forgets what was written to it"},
    {0},
};

const struct emulator cia418_emulator = {
    .name = "cia418",
    .medium = MEDIUM_CAN,
    .rate = 125000,
    .interval = SECOND,
    .pack = {"lfp", .cells = 16, .temps = 1, .capacity_ah = 100, .current_a = 30},
    .options = options,
    .controls = controls,
    .create = create,
    .destroy = free,
    .receive_frame = receive_frame,
    .tick = tick,
    .control = control,
};
