/* A Seplos board of version 2 on RS485. */
#include <stdlib.h>

#include "sim/commercial/ascii_rack.h"

/* A row for each byte. */
/* clang-format off */
static const enum flag alarm_bits[] = {
    FLAG_VOLTAGE_SENSOR_FAULT, FLAG_TEMP_SENSOR_FAULT, FLAG_CURRENT_SENSOR_FAULT, NO_FLAG,
        FLAG_CELL_IMBALANCE, FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT, FLAG_BOARD_FAULT,
    LEVELS(FLAG_CELL_OVER_VOLTAGE), LEVELS(FLAG_CELL_UNDER_VOLTAGE),
        LEVELS(FLAG_PACK_OVER_VOLTAGE), LEVELS(FLAG_PACK_UNDER_VOLTAGE),
    LEVELS(FLAG_CHARGE_TOO_HOT), LEVELS(FLAG_CHARGE_TOO_COLD),
        LEVELS(FLAG_DISCHARGE_TOO_HOT), LEVELS(FLAG_DISCHARGE_TOO_COLD),
    LEVELS(FLAG_AMBIENT_TOO_HOT), LEVELS(FLAG_AMBIENT_TOO_COLD),
        FLAG_FET_TOO_HOT, FLAG_FET_TOO_HOT_WARNING, NO_FLAG, NO_FLAG,
    LEVELS(FLAG_CHARGE_OVER_CURRENT), LEVELS(FLAG_DISCHARGE_OVER_CURRENT),
        FLAG_OVER_CURRENT, FLAG_SHORT_CIRCUIT, NO_FLAG, NO_FLAG,
    FLAG_CHARGER_OVER_VOLTAGE, NO_FLAG, LEVELS(FLAG_SOC_LOW),
        FLAG_TOO_LOW_TO_CHARGE, FLAG_REVERSE_POLARITY,
};
/* clang-format on */

static void put_values(const struct protection *protection, struct packet *info)
{
    const int32_t *readings = protection->readings;

    packet_put(info, 2, in_thousandths(readings[READING_CURRENT_A], 10));
    packet_put(info, 2, in_millivolts(readings[READING_PACK_V], 10));
    packet_put(info, 2, in_thousandths(readings[READING_REMAINING_AH], 10));
    packet_put(info, 1, 10);
    packet_put(info, 2, in_thousandths(readings[READING_FULL_AH], 10));
    packet_put(info, 2, in_thousandths(readings[READING_SOC_PCT], 100));
    packet_put(info, 2, in_thousandths(readings[READING_DESIGN_AH], 10));
    packet_put(info, 2, readings[READING_CYCLES]);
    packet_put(info, 2, in_thousandths(readings[READING_SOH_PCT], 100));
    packet_put(info, 2, in_millivolts(readings[READING_PACK_V], 10));
    packet_put(info, 8, 0);
}

static void put_alarms(const struct protection *protection, struct packet *info)
{
    int32_t current = protection->readings[READING_CURRENT_A];

    ascii_rack_put_code(protection, NO_FLAG, FLAG_OVER_CURRENT_WARNING, info);
    ascii_rack_put_code(protection, FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
                        info);
    packet_put(info, 1, 20);
    packet_put_reversed(info, 6, (int64_t)PROTECTION_BITS(protection, alarm_bits));
    packet_put(info, 1, protection->discharge_on | protection->charge_on << 1);
    packet_put_reversed(info, 2, (int64_t)protection->bleeding.words[0]);
    packet_put(info, 1, current < 0 ? 0x01 : current > 0 ? 0x02 : 0x10);
    packet_put_reversed(info, 2, set_has(&protection->flags, FLAG_OPEN_WIRE));
    packet_put(info, 2, set_has(&protection->flags, FLAG_BOARD_WARNING) << 1); /* as its clock */
    packet_put(info, 6, 0);
}

static bool put_other(const struct protection *protection UNUSED, int command, int address UNUSED,
                      struct packet *info)
{
    if (command == 0x51)
        ascii_rack_put_names("EMULATED", "Seplos", ' ', info);
    return info->size > 0;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct rack_maker maker = {
        .version = 0x20,
        .last_address = 15,
        .zero_celsius = 2731,
        .cells_max = 32,
        .put_values = put_values,
        .put_alarms = put_alarms,
        .put_other = put_other,
    };

    return ascii_rack_create(&maker, options, host, error);
}

const struct emulator seplos_emulator = {
    .name = "seplos",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 16, 6, .capacity_ah = 280, .current_a = 40, .bleed_a = 0.15},
    .options = ascii_rack_options,
    .create = create,
    .destroy = free,
    .receive_bytes = ascii_rack_receive,
};
