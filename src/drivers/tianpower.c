/*
 * Tianpower boards, as in EG4 LifePower4, Narada, Revov and Basen packs. Numbers are big-endian:
 *
 *   7E or 7C  address  command  length  data  check  0D
 *
 * A request has no data. The values are a row of groups, each an id, a count and that many words.
 * Current is in 10 mA around 30000, and lies below that when charging.
 *
 * The check is the XOR of the bytes before it, XOR the low byte of their sum. About half of all
 * single wrong bits pass it, so the groups must also fill the frame and the cells add up.
 */
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "protocol/poller.h"

enum tianpower_command {
    VALUES = 0x01,
    FIRMWARE = 0x33,
    SERIAL = 0x42,
    SERIAL_AGAIN = 0x100 | SERIAL, /* one wrong bit is not to look like another pack */
};

enum group {
    CELLS = 0x01,
    CURRENT,
    CHARGE,
    CAPACITY,
    TEMPERATURES,
    STATUS,
    CYCLES,
    PACK_VOLTAGE,
    HEALTH,
    FIRST_COUNTER = 0x0b, /* these have 4 bytes to a value */
    LAST_COUNTER = 0x10,
    LAST_GROUP,
};

enum {
    HEADER_SIZE = 4,
    TRAILER_SIZE = 2,
    END = 0x0d,
    ADDRESS_MAX = 64,
    STATUS_SIZE = 10,
    CELL_BITS = 0x3fff,
    CELL_BALANCES = 0x8000,
    CELL_PLACEHOLDER = 0xffff,
    SUM_TOLERANCE = 200 * MILLIVOLT, /* every recording is within 10 mV */
    OF_FETS = 0xc0,                  /* in the high byte of a temperature */
    OF_AIR = 0x20,
};

struct tianpower {
    struct poller poller;
    int address;
};

static const uint8_t start_bytes[] = {0x7e, 0x7c};

static const struct group_field {
    enum group group;
    struct field field;
} group_fields[] = {
    {CURRENT, {READING_CURRENT_A, 0, {U16_BE, -AMPERE / 100, 30000, .placeholder = 0xffff}}},
    {CHARGE, {READING_SOC_PCT, 0, {U16_BE, PERCENT / 100, PERCENT_RANGE}}},
    {CAPACITY, {READING_FULL_AH, 0, UNSIGNED_WORD(AMPERE_HOUR / 100)}},
    {STATUS, {READING_FET_LOCKED, 5, SWITCH_BIT(0x0f)}},
    {STATUS, {READING_HEATER_ON, 5, SWITCH_BIT(0x10)}},
    {CYCLES, {READING_CYCLES, 0, UNSIGNED_WORD(1)}},
    {PACK_VOLTAGE, {READING_PACK_V, 0, UNSIGNED_WORD(VOLT / 100)}},
    {HEALTH, {READING_SOH_PCT, 0, {U16_BE, PERCENT / 100, HEALTH_RANGE}}},
};

static const struct flag_field status_flags[] = {
    {0, 0x08, FLAG_CELL_FAULT},
    {0, 0x10, FLAG_OPEN_WIRE},
    {0, 0x20, FLAG_CHARGE_FET_FAULT},
    {0, 0x40, FLAG_DISCHARGE_FET_FAULT},
    {0, 0x80, FLAG_VOLTAGE_SENSOR_FAULT},
    {1, 0x01, FLAG_TEMP_SENSOR_FAULT},
    {1, 0x02, FLAG_BOARD_FAULT},
    {1, 0x04, FLAG_REVERSE_POLARITY},
    {1, 0x08, FLAG_TEMPERATURE_FAULT},
    {1, 0x10, FLAG_GENERAL_ALARM},
    {2, 0x01, FLAG_DISCHARGE_TOO_HOT},
    {2, 0x02, FLAG_DISCHARGE_TOO_COLD},
    {3, 0x04, FLAG_SHORT_CIRCUIT},
    {3, 0x08, FLAG_OVER_CURRENT},
    {3, 0x10, FLAG_PACK_OVER_VOLTAGE},
    {3, 0x20, FLAG_PACK_UNDER_VOLTAGE},
    {3, 0x40, FLAG_CHARGE_TOO_HOT},
    {3, 0x80, FLAG_CHARGE_TOO_COLD},
    {4, 0x01, FLAG_AMBIENT_TOO_COLD},
    {4, 0x02, FLAG_AMBIENT_TOO_HOT},
    {4, 0x10, FLAG_SOC_LOW},
    {5, 0x20, FLAG_FET_TOO_HOT},
    {5, 0x40, FLAG_UNDER_TEMPERATURE},
    {7, 0x01, FLAG_SOC_LOW_WARNING},
    {7, 0x10, FLAG_GENERAL_WARNING},
    {7, 0x20, FLAG_TEMP_SENSOR_FAULT},
    {7, 0x40, FLAG_TEMP_IMBALANCE_WARNING},
    {7, 0x88, FLAG_GENERAL_ALARM},
    {8, 0x01, FLAG_AMBIENT_TOO_HOT_WARNING},
    {8, 0x02, FLAG_AMBIENT_TOO_COLD_WARNING},
    {8, 0x04, FLAG_FET_TOO_HOT_WARNING},
    {8, 0x08, FLAG_SOC_LOW_WARNING},
    {8, 0x10, FLAG_CELL_IMBALANCE_WARNING},
    {8, 0x20, FLAG_DISCHARGE_TOO_HOT_WARNING},
    {8, 0x40, FLAG_DISCHARGE_TOO_COLD_WARNING},
    {9, 0x01, FLAG_CELL_OVER_VOLTAGE_WARNING},
    {9, 0x02, FLAG_CELL_UNDER_VOLTAGE_WARNING},
    {9, 0x04, FLAG_PACK_OVER_VOLTAGE_WARNING},
    {9, 0x08, FLAG_PACK_UNDER_VOLTAGE_WARNING},
    {9, 0x10, FLAG_CHARGE_OVER_CURRENT_WARNING},
    {9, 0x20, FLAG_DISCHARGE_OVER_CURRENT_WARNING},
    {9, 0x40, FLAG_CHARGE_TOO_HOT_WARNING},
    {9, 0x80, FLAG_CHARGE_TOO_COLD_WARNING},
};

static uint8_t check_of(struct span bytes)
{
    unsigned check = span_sum(bytes);

    for (size_t i = 0; i < bytes.size; i++)
        check ^= bytes.data[i];
    return (uint8_t)check;
}

static struct scan scan(struct span bytes)
{
    size_t checked = HEADER_SIZE + (size_t)span_number(bytes, 3, U8);
    int64_t command = span_number(bytes, 2, U8);

    if (!memchr(start_bytes, bytes.data[0], sizeof start_bytes) ||
        (bytes.size > 2 && command != VALUES && command != FIRMWARE && command != SERIAL))
        return scan_bad(REJECT_NOISE);
    if (bytes.size < checked + TRAILER_SIZE)
        return scan_short();
    if (bytes.data[checked + 1] != END)
        return scan_bad(REJECT_LENGTH);
    if (bytes.data[checked] != check_of(span_part(bytes, 0, checked)))
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(checked + TRAILER_SIZE);
}

static bool encode(void *state, struct poll_request *request)
{
    const struct tianpower *pack = state;

    if (request->command == SERIAL_AGAIN && poller_reply(state, SERIAL).size == 0)
        return false;
    poll_request_put(request, start_bytes[request->form], U8);
    poll_request_put(request, pack->address, U8);
    poll_request_put(request, request->command, U8);
    poll_request_put(request, 0, U8);
    poll_request_put(request, check_of(poll_request_span(request)), U8);
    poll_request_put(request, END, U8);
    return true;
}

/* False unless their ids rise and they end with the data. A later id ends what can be read. */
static bool split_groups(struct span data, struct span groups[LAST_GROUP + 1])
{
    for (int id, last = 0; data.size > 0 && (id = data.data[0]) <= LAST_GROUP; last = id) {
        size_t width = id >= FIRST_COUNTER && id <= LAST_COUNTER ? 4 : 2;
        size_t size = width * (size_t)span_number(data, 1, U8);

        if (id <= last || data.size < 2 + size)
            return false;
        groups[id] = span_part(data, 2, size);
        data = span_from(data, 2 + size);
    }
    return true;
}

static int32_t cell_voltage(struct span cells, size_t index)
{
    int32_t word = (int32_t)span_number(cells, 2 * index, U16_BE);

    return word == CELL_PLACEHOLDER ? VALUE_UNKNOWN : (word & CELL_BITS) * MILLIVOLT;
}

static bool cells_add_up(struct span cells, struct span pack_voltage)
{
    int64_t rest = span_number(pack_voltage, 0, U16_BE) * VOLT / 100, sum = 0;
    bool all_known = true;

    for (size_t i = 0; i < cells.size / 2; i++) {
        int32_t cell = cell_voltage(cells, i);

        all_known &= value_known(cell);
        sum += value_known(cell) ? cell : 0;
    }
    rest -= sum;
    return sum > 0 && rest >= -SUM_TOLERANCE && (rest <= SUM_TOLERANCE || !all_known);
}

static void read_cells(struct span cells, struct sample *sample)
{
    for (size_t i = 0; i < cells.size / 2; i++) {
        int32_t cell = cell_voltage(cells, i);

        list_put(&sample->lists[LIST_CELLS_V], i, cell);
        set_put(&sample->balancing, i,
                value_known(cell) && span_number(cells, 2 * i, U16_BE) & CELL_BALANCES);
    }
}

static void read_temperatures(struct span words, struct sample *sample)
{
    static const struct coding degrees = {
        U8, DEGREE, 50, .placeholder = 0xff, .min = -49 * DEGREE, .max = PLAUSIBLE_TEMP_MAX};
    struct value_list *probes = &sample->lists[LIST_TEMPS_C];
    int32_t *fets = &sample->readings[READING_FET_TEMP_C];

    for (size_t at = 0; at < words.size; at += 2) {
        int32_t temperature = span_value(words, at + 1, &degrees);
        int place = words.data[at];

        if (place == 0 || place == 0xff)
            list_put(probes, probes->count, temperature);
        else if (place & OF_FETS)
            *fets = MAX(*fets, temperature);
        else if (place & OF_AIR)
            sample->readings[READING_AMBIENT_TEMP_C] = temperature;
    }
}

static void read_status(struct span status, struct sample *sample)
{
    bool whole = status.size >= STATUS_SIZE;
    int32_t *readings = sample->readings;

    FLAGS_READ(status, status_flags, sample);
    if (!whole && set_is_empty(&sample->flags))
        sample->flags.presence = SET_UNKNOWN;
    readings[READING_CHARGE_FET] = whole ? !(status.data[2] & 0x10) : VALUE_UNKNOWN;
    readings[READING_DISCHARGE_FET] = whole ? !(status.data[2] & 0x20) : VALUE_UNKNOWN;
    readings[READING_BOARD_STATE] = whole ? status.data[3] & 0x03 : VALUE_UNKNOWN;
}

static void read_values(const struct span *groups, struct sample *sample)
{
    int32_t *readings = sample->readings;

    for (const struct group_field *at = group_fields; at < group_fields + COUNT(group_fields); at++)
        fields_read(groups[at->group], &at->field, 1, sample);
    read_cells(groups[CELLS], sample);
    read_temperatures(groups[TEMPERATURES], sample);
    read_status(groups[STATUS], sample);

    int64_t full = readings[READING_FULL_AH], soc = readings[READING_SOC_PCT];

    readings[READING_REMAINING_AH] = value_known(full) && value_known(soc)
                                         ? value_of(divide_rounded(full * soc, 100L * PERCENT))
                                         : VALUE_UNKNOWN;
}

static void publish(void *state)
{
    const struct poller *poller = state;
    struct span serial = poller_reply(poller, SERIAL), again = poller_reply(poller, SERIAL_AGAIN);
    struct span values = poller_reply(poller, VALUES), groups[LAST_GROUP + 1] = {0};
    struct sample sample;

    fields_identify(poller->host, "firmware", poller_reply(poller, FIRMWARE));
    if (poller->host->mode == DRIVER_OFFLINE ||
        (serial.size == again.size && memcmp(serial.data, again.data, serial.size) == 0))
        fields_identify(poller->host, "serial", serial);
    if (values.size == 0)
        return;
    sample_clear(&sample);
    split_groups(values, groups);
    read_values(groups, &sample);
    poller->host->sample(poller->host, &sample);
}

/* Only a request for values is surely a master's: a pack with no serial number repeats that one. */
static void take_request(struct poller *poller, struct span frame)
{
    struct span ours = poller_unanswered(poller);
    bool is_ours = ours.size == frame.size && ours.data[1] == frame.data[1];

    if (frame.data[2] == VALUES && !is_ours)
        poller_hear_master(poller);
    else
        poller_echo(poller);
}

static void take(void *state, struct span frame)
{
    struct tianpower *pack = state;
    struct poller *poller = &pack->poller;
    struct span data = span_part(frame, HEADER_SIZE, frame.data[3]), groups[LAST_GROUP + 1] = {0};
    int command = frame.data[2];

    if (command == SERIAL && poller_asked(poller) == SERIAL_AGAIN)
        command = SERIAL_AGAIN;
    if (data.size == 0)
        take_request(poller, frame);
    else if (command == VALUES && !split_groups(data, groups))
        poller_reject(poller, REJECT_FORMAT);
    else if (command == VALUES && !cells_add_up(groups[CELLS], groups[PACK_VOLTAGE]))
        poller_reject(poller, REJECT_IMPLAUSIBLE);
    else if (poller_is_from(poller, &pack->address, frame.data[1]))
        poller_deliver(poller, command, data);
}

static const struct poll_step steps[] = {
    {VALUES}, {FIRMWARE, .rare = true}, {SERIAL, .rare = true}, {SERIAL_AGAIN, .unusual = true}};

static const struct protocol protocol = {
    .steps = steps,
    .step_count = COUNT(steps),
    .pause = 20,
    .timeout = 400,
    .tries = 2,
    .forms = COUNT(start_bytes),
    .listen_first = 2 * SECOND,
    .scan = scan,
    .encode = encode,
    .take = take,
    .publish = publish,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    int address = host->mode == DRIVER_OFFLINE ? ANY_ADDRESS : 1;

    if (!options_integer(options, "address", 0, ADDRESS_MAX, &address, error))
        return NULL;

    struct tianpower *pack = xcalloc(1, sizeof *pack);

    poller_init(&pack->poller, &protocol, host);
    pack->address = address;
    return pack;
}

const struct driver tianpower_driver = {
    .name = "tianpower",
    .summary = "Tianpower boards on RS485: EG4 LifePower4, Narada, Revov, Basen",
    .readings = "cells, temperatures, current, charge, health, cycles, FETs, balancing, alarms",
    .checked_against = "five frames recorded by owners; alarm bits only against another reader",
    .medium = MEDIUM_BYTES,
    .rates = {9600},
    .probe = {.other_keys = {"address=0"},
              .forms = COUNT(start_bytes),
              .usual_address = 1,
              .last_address = 15},
    .poll_interval = 2 * SECOND,
    .options =
        (const struct option_spec[]){
            {"address", "N", "as the pack's DIP switches say, 0 to 64 (default 1)"},
            {0},
        },
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = poller_restart,
    .receive_bytes = poller_receive,
    .tick = poller_tick,
    .finish = poller_finish,
    .hears_master = poller_hears_master,
};
