/*
 * Pylontech rack batteries on RS485; ascii/rack.h has what they share with others. The tail of the
 * values is:
 *
 *   0  current, 0.1 A, positive when charging    6  form: 2 or 4     9  cycles
 *   2  pack, mV                                  7  full, mAh       11  in form 4: remaining and
 *   4  remaining, mAh                                                   full again, in 3 bytes each
 *
 * PACE's boards imitate it, but count the capacities of form 2 in 10 mAh, and end their alarms with
 * ten bytes in an order that is not documented.
 */
#include <math.h>

#include "drivers/ascii/rack.h"

enum {
    NARROW_FORM = 2,
    WIDE_FORM = 4, /* for packs of more than 65 Ah */
    ALARMS_SIZE = 8,
    ALARMS_SIZE_MAX = 9, /* from Pylontech's own packs */
    SWITCHES_AT = 4,
    CLONE_SWITCHES_AT = 6,
    FET_BITS = 0x06,
    US2000_MIN = 40 * AMPERE_HOUR, /* the one model that is known to use form 2 has 50 Ah */
    US2000_MAX = 55 * AMPERE_HOUR,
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
    {READING_CHARGE_FET, SWITCHES_AT, SWITCH_BIT(0x02)},
    {READING_DISCHARGE_FET, SWITCHES_AT, SWITCH_BIT(0x04)},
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

    /* A pack that forbids all current still has its voltage limits, so zeros are a placeholder. */
    FIELDS_READ(span_sum(span_from(replies->limits, 1)) ? replies->limits : (struct span){0},
                limit_fields, sample);
    if (value_known(*discharge_limit))
        *discharge_limit = abs(*discharge_limit);
}

static void note_currents(struct rack_clone *clone, const struct sample *sample)
{
    static const enum reading currents[] = {READING_CURRENT_A, READING_CHARGE_LIMIT_A,
                                            READING_DISCHARGE_LIMIT_A};

    for (size_t i = 0; i < COUNT(currents); i++)
        if (value_known(sample->readings[currents[i]]))
            clone->largest_current =
                MAX(clone->largest_current, abs(sample->readings[currents[i]]));
}

/*
 * In mAh, or 0 if it is in doubt. `full` is as read in 1 mAh. Rack packs allow 0.5 to 1 C, which
 * the wrong unit makes 5 to 10 C. A master may give the limits of its whole stack.
 */
static int capacity_unit(const struct rack_clone *clone, int32_t full)
{
    bool like_us2000 = full >= US2000_MIN && full <= US2000_MAX;

    if (clone->capacity_unit != 0)
        return clone->capacity_unit;
    if (clone->maker == MAKER_PACE)
        return 10;
    if (clone->largest_current > 2 * full && !(like_us2000 && clone->maker == MAKER_GENUINE))
        return like_us2000 ? 0 : 10;
    return clone->maker == MAKER_GENUINE || like_us2000 ? 1 : 0;
}

static void scale_capacities(const struct rack_clone *clone, struct sample *sample)
{
    int32_t *full = &sample->readings[READING_FULL_AH];
    int32_t *remaining = &sample->readings[READING_REMAINING_AH];
    int unit = capacity_unit(clone, *full);

    if (unit == 0)
        driver_notice(clone->host, SEVERITY_WARNING, "capacity_unit",
                      "Capacities are not shown, because Pylontech's packs count them in 1 mAh and "
                      "some clones in 10 mAh. Set capacity_unit = 1mAh if this pack has about %.0f "
                      "Ah, or 10mAh if it has about %.0f Ah.",
                      round(*full / 5000.0) * 5, round(*full / 5000.0) * 50);
    else
        driver_end_notice(clone->host, "capacity_unit");
    *full = unit ? *full * unit : VALUE_UNKNOWN;
    *remaining = unit && value_known(*remaining) ? *remaining * unit : VALUE_UNKNOWN;
}

/* A longer tail is believed only if it has its FETs where Pylontech's has, and not a clone's. */
static bool is_documented(const struct rack_clone *clone, struct span alarms)
{
    if (alarms.size <= ALARMS_SIZE_MAX)
        return true;
    return clone->maker != MAKER_PACE && span_number(alarms, SWITCHES_AT, U8) & FET_BITS &&
           !(span_number(alarms, CLONE_SWITCHES_AT, U8) & FET_BITS);
}

static void read_alarms(const struct rack_clone *clone, struct span alarms, struct sample *sample)
{
    if (!is_documented(clone, alarms)) {
        driver_notice(clone->host, SEVERITY_WARNING, "other_alarm_layout",
                      "The pack's protections and FETs are not shown, because its alarm reply is "
                      "not laid out as Pylontech's. If it has a PACE board, set that to PACE's own "
                      "protocol and use the driver pace or pace-modbus.");
        alarms = (struct span){0};
    } else if (alarms.size > 0) {
        driver_end_notice(clone->host, "other_alarm_layout");
    }
    FIELDS_READ(alarms, alarm_fields, sample);
    FLAGS_READ(alarms, alarm_flags, sample);
    rack_read_three_codes(alarms, sample);
}

static void adapt(struct rack_clone *clone, const struct rack_replies *replies,
                  struct sample *sample)
{
    note_currents(clone, sample);
    if (span_number(replies->values, RACK_FORM_AT, U8) == NARROW_FORM &&
        sample->readings[READING_FULL_AH] > 0)
        scale_capacities(clone, sample);
    read_alarms(clone, replies->alarms, sample);
}

static const struct poll_step steps[] = {
    {RACK_VALUES}, {RACK_ALARMS}, {RACK_LIMITS}, {RACK_MAKER, .rare = true}};

static const struct dialect dialect = {
    .name = "pylontech",
    .maker = "pylon",
    .version = 0x20,
    .usual_address = 2,
    .address_max = 0xfe,
    .zero_celsius = 2731,
    .steps = steps,
    .step_count = COUNT(steps),
    .values_size = values_size,
    .alarms_size = ALARMS_SIZE,
    .read = read_tails,
    .adapt = adapt,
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
    .probe = {{"address=1"}, .usual_address = 2, .last_address = 17},
    .options =
        (const struct option_spec[]){
            RACK_OPTIONS,
            {"capacity_unit", "auto|1mAh|10mAh",
             "Pylontech's packs count in 1 mAh, and some clones in 10"},
            {0},
        },
    .create = create,
    RACK_DRIVER,
};
