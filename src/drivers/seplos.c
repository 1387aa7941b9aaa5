/*
 * Seplos boards of version 2 on RS485; ascii/rack.h has what they share with others. The probes are
 * four on cells, then the air and the FETs. The tail of the values is:
 *
 *   0  current, 10 mA, positive when charging    7  full, 10 mAh     13  cycles
 *   2  pack, 10 mV                               9  charge, 0.1 %    15  health, 0.1 %
 *   4  remaining, 10 mAh                        11  design, 10 mAh   17  terminals, 10 mV
 *   6  form: 10                                                      19  four reserved words
 */
#include "drivers/ascii/rack.h"

enum {
    FORM = 10,
    BALANCING_AT = 10,
};

static const struct field value_fields[] = {
    {READING_CURRENT_A, 0, {S16_BE, AMPERE / 100}},
    {READING_PACK_V, 2, UNSIGNED_WORD(10 * MILLIVOLT)},
    {READING_REMAINING_AH, 4, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_FULL_AH, 7, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_SOC_PCT, 9, {U16_BE, PERCENT / 10, PERCENT_RANGE}},
    {READING_DESIGN_AH, 11, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_CYCLES, 13, UNSIGNED_WORD(1)},
    {READING_SOH_PCT, 15, UNSIGNED_WORD(PERCENT / 10)},
    {READING_TERMINAL_V, 17, UNSIGNED_WORD(10 * MILLIVOLT)},
};

static const struct field alarm_fields[] = {
    {READING_DISCHARGE_FET, 9, SWITCH_BIT(0x01)}, {READING_CHARGE_FET, 9, SWITCH_BIT(0x02)},
    {READING_LIMITER_ON, 9, SWITCH_BIT(0x04)},    {READING_HEATER_ON, 9, SWITCH_BIT(0x08)},
    {READING_BOARD_STATE, 12, {U8, 1}},
};

static const struct flag_field alarm_flags[] = {
    {3, 0x01, FLAG_VOLTAGE_SENSOR_FAULT},
    {3, 0x02, FLAG_TEMP_SENSOR_FAULT},
    {3, 0x04, FLAG_CURRENT_SENSOR_FAULT},
    {3, 0x08, FLAG_BOARD_WARNING},
    {3, 0x10, FLAG_CELL_IMBALANCE},
    {3, 0x20, FLAG_CHARGE_FET_FAULT},
    {3, 0x40, FLAG_DISCHARGE_FET_FAULT},
    {3, 0x80, FLAG_BOARD_FAULT},
    TWO_LEVELS(4, 0, FLAG_CELL_OVER_VOLTAGE),
    TWO_LEVELS(4, 2, FLAG_CELL_UNDER_VOLTAGE),
    TWO_LEVELS(4, 4, FLAG_PACK_OVER_VOLTAGE),
    TWO_LEVELS(4, 6, FLAG_PACK_UNDER_VOLTAGE),
    TWO_LEVELS(5, 0, FLAG_CHARGE_TOO_HOT),
    TWO_LEVELS(5, 2, FLAG_CHARGE_TOO_COLD),
    TWO_LEVELS(5, 4, FLAG_DISCHARGE_TOO_HOT),
    TWO_LEVELS(5, 6, FLAG_DISCHARGE_TOO_COLD),
    TWO_LEVELS(6, 0, FLAG_AMBIENT_TOO_HOT),
    TWO_LEVELS(6, 2, FLAG_AMBIENT_TOO_COLD),
    {6, 0x10, FLAG_FET_TOO_HOT},
    {6, 0x20, FLAG_FET_TOO_HOT_WARNING},
    TWO_LEVELS(7, 0, FLAG_CHARGE_OVER_CURRENT),
    TWO_LEVELS(7, 2, FLAG_DISCHARGE_OVER_CURRENT),
    {7, 0x50, FLAG_OVER_CURRENT},
    {7, 0xa0, FLAG_SHORT_CIRCUIT},
    {8, 0x01, FLAG_CHARGER_OVER_VOLTAGE},
    TWO_LEVELS(8, 2, FLAG_SOC_LOW),
    {8, 0x10, FLAG_TOO_LOW_TO_CHARGE},
    {8, 0x20, FLAG_REVERSE_POLARITY},
    {8, 0x40, FLAG_BOARD_FAULT},
    {13, 0xff, FLAG_OPEN_WIRE},
    {14, 0xff, FLAG_OPEN_WIRE},
    {16, 0x01, FLAG_BOARD_FAULT},
    {16, 0x1e, FLAG_BOARD_WARNING},
};

static size_t values_size(int form)
{
    return form == FORM ? RACK_FORM_AT + 1 + 2 * FORM : 0;
}

static void read_tails(const struct rack_replies *replies, struct sample *sample)
{
    FIELDS_READ(replies->values, value_fields, sample);
    sample->readings[READING_AMBIENT_TEMP_C] = rack_probe_from_end(sample, 2);
    sample->readings[READING_FET_TEMP_C] = rack_probe_from_end(sample, 1);

    FIELDS_READ(replies->alarms, alarm_fields, sample);
    FLAGS_READ(replies->alarms, alarm_flags, sample);
    rack_read_code(replies->alarms, 0, FLAG_OVER_CURRENT_WARNING, FLAG_OVER_CURRENT_WARNING,
                   FLAG_CURRENT_FAULT, sample);
    rack_read_code(replies->alarms, 1, FLAG_PACK_UNDER_VOLTAGE_WARNING,
                   FLAG_PACK_OVER_VOLTAGE_WARNING, FLAG_VOLTAGE_FAULT, sample);
    rack_read_balancing(span_from(replies->alarms, BALANCING_AT), sample);
}

static const struct poll_step steps[] = {{RACK_VALUES}, {RACK_ALARMS}, {RACK_MAKER, .rare = true}};

static const struct dialect dialect = {
    .name = "seplos",
    .version = 0x20,
    .usual_address = 0,
    .address_max = 15,
    .zero_celsius = 2731,
    .steps = steps,
    .step_count = COUNT(steps),
    .values_size = values_size,
    .alarms_size = 17, /* and six reserved bytes */
    .read = read_tails,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return rack_create(&dialect, options, host, error);
}

const struct driver seplos_driver = {
    .name = "seplos",
    .summary = "Seplos version 2 boards on RS485 (not version 3's Modbus)",
    .readings =
        "cells, temperatures, current, charge, health, FETs, balancing, warnings, protections",
    .checked_against = "frames recorded by owners; alarm bits only against Seplos's document",
    .rates = {9600, 19200},
    .probe = {{"address=1"}, .last_address = 15},
    .options = rack_options,
    .create = create,
    RACK_DRIVER,
};
