/*
 * Pylontech rack batteries on RS485; ascii/rack.h has what they share with others. The tail of the
 * values is:
 *
 *   0  current, 0.1 A, positive when charging    6  form: 2 or 4     9  cycles
 *   2  pack, mV                                  7  full, mAh       11  in form 4: remaining and
 *   4  remaining, mAh                                                   full again, in 3 bytes each
 */
#include "drivers/ascii/rack.h"

enum {
    NARROW_FORM = 2,
    WIDE_FORM = 4, /* for packs of more than 65 Ah */
};

static const struct field value_fields[] = {
    {READING_CURRENT_A, 0, {S16_BE, AMPERE / 10}},
    {READING_PACK_V, 2, UNSIGNED_WORD(MILLIVOLT)},
    {READING_REMAINING_AH, 4, UNSIGNED_WORD(AMPERE_HOUR / 1000)},
    {READING_FULL_AH, 7, UNSIGNED_WORD(AMPERE_HOUR / 1000)},
    {READING_CYCLES, 9, UNSIGNED_WORD(1)},
};

static const struct field wide_fields[] = {
    {READING_REMAINING_AH, 11, {U24_BE, AMPERE_HOUR / 1000, .placeholder = 0xffffff}},
    {READING_FULL_AH, 14, {U24_BE, AMPERE_HOUR / 1000, .placeholder = 0xffffff}},
};

static const struct field alarm_fields[] = {
    {READING_CHARGE_FET, 4, SWITCH_BIT(0x02)},
    {READING_DISCHARGE_FET, 4, SWITCH_BIT(0x04)},
    {READING_HEATER_ON, 5, SWITCH_BIT(0x20)},
};

static const struct flag_field alarm_flags[] = {
    {3, 0x01, FLAG_PACK_OVER_VOLTAGE},   {3, 0x02, FLAG_CELL_UNDER_VOLTAGE},
    {3, 0x04, FLAG_CHARGE_OVER_CURRENT}, {3, 0x10, FLAG_DISCHARGE_OVER_CURRENT},
    {3, 0x20, FLAG_DISCHARGE_TOO_HOT},   {3, 0x40, FLAG_CHARGE_TOO_HOT},
    {3, 0x80, FLAG_PACK_UNDER_VOLTAGE},  {6, 0xff, FLAG_CELL_FAULT},
    {7, 0xff, FLAG_CELL_FAULT},
};

static const struct field limit_fields[] = {
    {READING_CHARGE_LIMIT_V, 1, UNSIGNED_WORD(MILLIVOLT)},
    {READING_DISCHARGE_LIMIT_V, 3, UNSIGNED_WORD(MILLIVOLT)},
    {READING_CHARGE_LIMIT_A, 5, {S16_BE, AMPERE / 10}},
    {READING_DISCHARGE_LIMIT_A, 7, {S16_BE, AMPERE / 10}},
    {READING_CHARGE_ALLOWED, 9, SWITCH_BIT(0x80)},
    {READING_DISCHARGE_ALLOWED, 9, SWITCH_BIT(0x40)},
    {READING_CHARGE_WANTED, 9, SWITCH_BIT(0x30)},
    {READING_FULL_CHARGE_WANTED, 9, SWITCH_BIT(0x08)},
};

static size_t values_size(int form)
{
    return form == NARROW_FORM ? 11 : form == WIDE_FORM ? 17 : 0;
}

static void read_tails(const struct rack_replies *replies, struct sample *sample)
{
    int32_t *discharge_limit = &sample->readings[READING_DISCHARGE_LIMIT_A];

    FIELDS_READ(replies->values, value_fields, sample);
    if (span_number(replies->values, RACK_FORM_AT, U8) == WIDE_FORM)
        FIELDS_READ(replies->values, wide_fields, sample);
    rack_derive_soc(sample);

    FIELDS_READ(replies->alarms, alarm_fields, sample);
    FLAGS_READ(replies->alarms, alarm_flags, sample);
    rack_read_three_codes(replies->alarms, sample);

    FIELDS_READ(replies->limits, limit_fields, sample);
    if (value_known(*discharge_limit))
        *discharge_limit = abs(*discharge_limit);
}

static const struct poll_step steps[] = {
    {RACK_VALUES}, {RACK_ALARMS}, {RACK_LIMITS}, {RACK_MAKER, .rare = true}};

static const struct dialect dialect = {
    .name = "pylontech",
    .version = 0x20,
    .usual_address = 2,
    .address_max = 0xfe,
    .zero_celsius = 2731,
    .steps = steps,
    .step_count = COUNT(steps),
    .values_size = values_size,
    .alarms_size = 8,
    .read = read_tails,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return rack_create(&dialect, options, host, error);
}

const struct driver pylontech_driver = {
    .name = "pylontech",
    .summary = "Pylontech US and UP rack batteries on RS485",
    .readings = "cells, temperatures, current, charge, cycles, FETs, limits, warnings, protections",
    .checked_against = "frames recorded by owners; alarm bits only against Pylontech's document",
    .rates = {115200, 9600},
    .probe = {{"address=0", "address=1"}, .usual_address = 2, .last_address = 17},
    .create = create,
    RACK_DRIVER,
};
