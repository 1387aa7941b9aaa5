/*
 * PACE boards with protocol version 25, on RS485 or RS232; ascii/rack.h has what they share with
 * others. The probes are four on cells, then the FETs and the air. The tail of the values is:
 *
 *   0  current, 10 mA, positive when charging    6  form: 3 or more    9  cycles
 *   2  pack, mV                                  7  full, 10 mAh      11  design, 10 mAh
 *   4  remaining, 10 mAh
 */
#include "drivers/ascii/rack.h"

enum {
    SHORTEST_FORM = 3,
    BALANCING_AT = 8,
};

static const struct field value_fields[] = {
    {READING_CURRENT_A, 0, {S16_BE, AMPERE / 100}},
    {READING_PACK_V, 2, UNSIGNED_WORD(MILLIVOLT)},
    {READING_REMAINING_AH, 4, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_FULL_AH, 7, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_CYCLES, 9, UNSIGNED_WORD(1)},
    {READING_DESIGN_AH, 11, UNSIGNED_WORD(AMPERE_HOUR / 100)},
};

static const struct field alarm_fields[] = {
    {READING_LIMITER_ON, 5, SWITCH_BIT(0x01)},
    {READING_CHARGE_FET, 5, SWITCH_BIT(0x02)},
    {READING_DISCHARGE_FET, 5, SWITCH_BIT(0x04)},
};

/* Protections are in bytes 3 and 4, and most have their warning at the same bit of 10 and 11. */
/* clang-format off */
#define WITH_WARNING(offset, mask, flag) {offset, mask, flag}, {(offset) + 7, mask, flag##_WARNING}
/* clang-format on */

static const struct flag_field alarm_flags[] = {
    WITH_WARNING(3, 0x01, FLAG_CELL_OVER_VOLTAGE),
    WITH_WARNING(3, 0x02, FLAG_CELL_UNDER_VOLTAGE),
    WITH_WARNING(3, 0x04, FLAG_PACK_OVER_VOLTAGE),
    WITH_WARNING(3, 0x08, FLAG_PACK_UNDER_VOLTAGE),
    WITH_WARNING(3, 0x10, FLAG_CHARGE_OVER_CURRENT),
    WITH_WARNING(3, 0x20, FLAG_DISCHARGE_OVER_CURRENT),
    {3, 0x40, FLAG_SHORT_CIRCUIT},
    WITH_WARNING(4, 0x01, FLAG_CHARGE_TOO_HOT),
    WITH_WARNING(4, 0x02, FLAG_DISCHARGE_TOO_HOT),
    WITH_WARNING(4, 0x04, FLAG_CHARGE_TOO_COLD),
    WITH_WARNING(4, 0x08, FLAG_DISCHARGE_TOO_COLD),
    {4, 0x10, FLAG_FET_TOO_HOT},
    {4, 0x20, FLAG_AMBIENT_TOO_HOT},
    {4, 0x40, FLAG_AMBIENT_TOO_COLD},
    {5, 0x10, FLAG_REVERSE_POLARITY},
    {7, 0x01, FLAG_CHARGE_FET_FAULT},
    {7, 0x02, FLAG_DISCHARGE_FET_FAULT},
    {7, 0x04, FLAG_TEMP_SENSOR_FAULT},
    {7, 0x10, FLAG_CELL_FAULT},
    {7, 0x20, FLAG_VOLTAGE_SENSOR_FAULT},
    {11, 0x10, FLAG_AMBIENT_TOO_HOT_WARNING},
    {11, 0x20, FLAG_AMBIENT_TOO_COLD_WARNING},
    {11, 0x40, FLAG_FET_TOO_HOT_WARNING},
    {11, 0x80, FLAG_SOC_LOW_WARNING},
};

/* The longer forms do not add as much as they say, so what they add counts as extra. */
static size_t values_size(int form)
{
    return form >= SHORTEST_FORM ? RACK_FORM_AT + 1 + 2 * SHORTEST_FORM : 0;
}

static void read_tails(const struct rack_replies *replies, struct sample *sample)
{
    FIELDS_READ(replies->values, value_fields, sample);
    rack_derive_soc(sample);
    sample->readings[READING_FET_TEMP_C] = rack_probe_from_end(sample, 2);
    sample->readings[READING_AMBIENT_TEMP_C] = rack_probe_from_end(sample, 1);

    FIELDS_READ(replies->alarms, alarm_fields, sample);
    FLAGS_READ(replies->alarms, alarm_flags, sample);
    rack_read_three_codes(replies->alarms, sample);
    rack_read_balancing(span_from(replies->alarms, BALANCING_AT), sample);
}

static const struct poll_step steps[] = {
    {RACK_VALUES}, {RACK_ALARMS}, {RACK_FIRMWARE, .rare = true}};

static const struct dialect dialect = {
    .name = "pace",
    .version = 0x25,
    .usual_address = 1,
    .address_max = 15,
    .master_relays = true,
    .zero_celsius = 2730,
    .steps = steps,
    .step_count = COUNT(steps),
    .values_size = values_size,
    .alarms_size = 12,
    .read = read_tails,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return rack_create(&dialect, options, host, error);
}

const struct driver pace_driver = {
    .name = "pace",
    .summary = "PACE boards with protocol version 25 on RS485 or RS232",
    .readings =
        "cells, temperatures, current, charge, cycles, FETs, balancing, warnings, protections",
    .checked_against = "frames recorded by owners; alarm bits only against PACE's documents",
    .rates = {9600},
    .probe = {{"address=0", "address=2"}, .usual_address = 1, .last_address = 15},
    .options = rack_options,
    .create = create,
    RACK_DRIVER,
};
