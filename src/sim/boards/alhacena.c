/*
 * An ALHACENA module. It knows only the commands 40 and 23, answers no write, checks no value, and
 * answers an unknown object with whatever it sent last.
 */
#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "sim/sdo_server.h"

#define MEASUREMENT_AGE_MAX (5 * SECOND)

enum {
    CELLS = 16,
    READ_COMMAND = 0x40,
    WRITE_COMMAND = 0x23,
    SETTINGS_INDEX = 0x2006,
    SETTING_COUNT = 16,
};

/* Sub-indices of the settings. */
enum {
    CELL_MAX = 3,
    CELL_NOMINAL = 4,
    CELL_MIN = 5,
    TEMP_MAX = 7,
    TEMP_MIN = 8,
    CHARGE_MAX = 9,
    DISCHARGE_MAX = 11,
    SOC_MIN = 15,
};

/* The real register's bits are not documented, so these are the emulator's own. */
enum alarm {
    ALARM_CELL_HIGH = 1 << 0,
    ALARM_CELL_LOW = 1 << 1,
    ALARM_HOT = 1 << 2,
    ALARM_COLD = 1 << 3,
    ALARM_CHARGE_CURRENT = 1 << 4,
    ALARM_DISCHARGE_CURRENT = 1 << 5,
    STOPS_CHARGE = ALARM_CELL_HIGH | ALARM_HOT | ALARM_COLD | ALARM_CHARGE_CURRENT,
    STOPS_DISCHARGE = ALARM_CELL_LOW | ALARM_HOT | ALARM_COLD | ALARM_DISCHARGE_CURRENT,
};

struct board {
    struct sdo_server server;
    bool echoes_command, millivolts;
    int32_t settings[SETTING_COUNT];

    bool measuring; /* false before the first request, and after a recording's end */
    struct sample sample;
    int64_t measured_at;
    uint32_t alarms, last_value;
};

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board *board = xcalloc(1, sizeof *board);

    board->server.host = host;
    board->settings[CELL_MAX] = 42;
    board->settings[CELL_NOMINAL] = 37;
    board->settings[CELL_MIN] = 30;
    board->settings[TEMP_MAX] = 60;
    board->settings[CHARGE_MAX] = board->settings[DISCHARGE_MAX] = 100;
    board->settings[SOC_MIN] = 200;
    if (sdo_server_configure(&board->server, options, error) &&
        options_switch(options, "echo_command", &board->echoes_command, error) &&
        options_switch(options, "millivolts", &board->millivolts, error))
        return board;
    free(board);
    return NULL;
}

static uint32_t list_alarms(const struct value_list *list, int64_t min, int64_t max, enum alarm low,
                            enum alarm high)
{
    uint32_t alarms = 0;

    for (size_t i = 0; i < list->count; i++)
        alarms |= (list->values[i] < min ? low : 0) | (list->values[i] > max ? high : 0);
    return alarms;
}

static void protect(struct board *board)
{
    const struct sample *sample = &board->sample;
    const int32_t *settings = board->settings;
    const int64_t tenth_volt = VOLT / 10, milli = 1000;
    int64_t current = sample->readings[READING_CURRENT_A];
    uint32_t alarms =
        list_alarms(&sample->lists[LIST_CELLS_V], settings[CELL_MIN] * tenth_volt,
                    settings[CELL_MAX] * tenth_volt, ALARM_CELL_LOW, ALARM_CELL_HIGH) |
        list_alarms(&sample->lists[LIST_TEMPS_C], settings[TEMP_MIN] * milli,
                    settings[TEMP_MAX] * milli, ALARM_COLD, ALARM_HOT);

    if (current > settings[CHARGE_MAX] * milli)
        alarms |= ALARM_CHARGE_CURRENT;
    if (-current > settings[DISCHARGE_MAX] * milli)
        alarms |= ALARM_DISCHARGE_CURRENT;
    pack_set_switches(board->server.host->pack, !(alarms & STOPS_CHARGE),
                      !(alarms & STOPS_DISCHARGE));

    for (unsigned bit = 0; bit < 32; bit++)
        alarms |= (uint32_t)set_has(&sample->flags, FLAG_ALARM_BIT_0 + bit) << bit;
    board->alarms = alarms;
}

static void measure(struct board *board, int64_t now)
{
    const struct sample *sample = pack_measure(board->server.host->pack, now);

    board->measuring = sample != NULL;
    board->measured_at = now;
    if (sample) {
        sample_copy(&board->sample, sample);
        protect(board);
    }
}

static int64_t cell_value(const struct board *board, enum list list, size_t sub, int64_t unit)
{
    const struct value_list *values = &board->sample.lists[list];

    return sub <= values->count ? divide_rounded(values->values[sub - 1], unit) : 0;
}

static int64_t reading(const struct board *board, enum reading which, int64_t unit)
{
    return divide_rounded(board->sample.readings[which], unit);
}

static int64_t read_cell(const struct board *board, uint32_t index, size_t sub)
{
    switch (index) {
    case 0x2000:
        return cell_value(board, LIST_TEMPS_C, sub, 100);
    case 0x2001:
        return cell_value(board, LIST_CELLS_V, sub, board->millivolts ? MILLIVOLT : VOLT / 10);
    case 0x2003:
        return reading(board, READING_SOH_PCT, 1000);
    case 0x2005:
        return cell_value(board, LIST_CELLS_SOC_PCT, sub, 1000);
    default:
        return board->last_value;
    }
}

static int64_t read_object(const struct board *board, uint32_t object)
{
    uint32_t index = object >> 8, sub = object & 0xff;
    int64_t current = reading(board, READING_CURRENT_A, 100);

    switch (object) {
    case OBJECT(0x2002, 1):
    case OBJECT(0x1a03, 2):
        return current > 0 ? 2 : current < 0;
    case OBJECT(0x2002, 2):
    case OBJECT(0x1a03, 4):
        return llabs(current);
    case OBJECT(0x1a03, 3):
        return reading(board, READING_SOH_PCT, 1000);
    case OBJECT(0x2008, 0):
        return board->alarms;
    case OBJECT(0x6000, 0):
        return !(board->alarms & STOPS_CHARGE);
    case OBJECT(0x6010, 0):
        return (uint16_t)cell_value(board, LIST_TEMPS_C, 1, 100);
    case OBJECT(0x6020, 1):
        return 0; /* as the thesis has it */
    case OBJECT(0x6020, 2):
        return reading(board, READING_DESIGN_AH, 1000);
    case OBJECT(0x6020, 3):
        return 225;
    case OBJECT(0x6020, 4):
        return (int64_t)MIN(board->sample.lists[LIST_CELLS_V].count, CELLS);
    case OBJECT(0x6060, 0):
        return reading(board, READING_PACK_V, VOLT / 10);
    case OBJECT(0x6081, 0):
        return reading(board, READING_SOC_PCT, 1000);
    default:
        if (index == SETTINGS_INDEX && sub < SETTING_COUNT)
            return board->settings[sub];
        return sub >= 1 && sub <= CELLS ? read_cell(board, index, sub) : board->last_value;
    }
}

/* What the real board makes of the standard's other writes is not known, so they are reported. */
static void take_write(struct board *board, uint32_t object, const uint8_t *request)
{
    struct object_value value = served_bytes(request + 4, 4);
    uint32_t sub = object & 0xff;

    sdo_server_note_write(&board->server, object, &value);
    if (request[0] == WRITE_COMMAND && object >> 8 == SETTINGS_INDEX && sub < SETTING_COUNT &&
        !board->server.host->ignore_writes)
        board->settings[sub] = (int32_t)served_as_number(&value);
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct board *board = state;
    uint32_t object = sdo_server_object(frame);

    if (!sdo_server_is_asked(&board->server, frame))
        return;
    if (frame->data[0] >> 5 == WRITE_COMMAND >> 5)
        take_write(board, object, frame->data);
    if (frame->data[0] != READ_COMMAND)
        return;

    /* It measures anew for each poll, which it knows by the first temperature. */
    if (!board->measuring || object == OBJECT(0x2000, 1) ||
        now >= board->measured_at + MEASUREMENT_AGE_MAX)
        measure(board, now);
    if (!board->measuring)
        return;
    board->last_value = (uint32_t)read_object(board, object);
    sdo_server_reply(&board->server, board->echoes_command ? READ_COMMAND : 0x43, object,
                     board->last_value);
}

static const struct option_spec options[] = {
    {"node", "ID", "its node ID; the default is 1"},
    {"address", "ID", "another name for node"},
    {"echo_command", "yes|no", "answer reads with command 40 in place of 43"},
    {"millivolts", "yes|no", "give cell voltages in mV, which needs a profile with that scale"},
    {0},
};

const struct emulator alhacena_emulator = {
    .name = "alhacena",
    .medium = MEDIUM_CAN,
    .rate = 250000,
    .interval = SECOND,
    .pack = {"nmc", CELLS, CELLS, .capacity_ah = 75, .current_a = 37.5},
    .options = options,
    .create = create,
    .destroy = free,
    .receive_frame = receive_frame,
};
