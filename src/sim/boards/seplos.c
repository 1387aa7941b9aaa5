/* A Seplos board of version 2 on RS485. */
#include <stdlib.h>

#include "sim/commercial/shelf.h"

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

static void put_values(const struct guard *guard, struct packet *info)
{
    const int32_t *readings = guard->readings;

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

static void put_alarms(const struct guard *guard, struct packet *info)
{
    int32_t current = guard->readings[READING_CURRENT_A];

    shelf_put_code(guard, NO_FLAG, FLAG_OVER_CURRENT_WARNING, info);
    shelf_put_code(guard, FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING, info);
    packet_put(info, 1, 20);
    packet_put_reversed(info, 6, (int64_t)GUARD_BITS(guard, alarm_bits));
    packet_put(info, 1, guard->discharge_on | guard->charge_on << 1);
    packet_put_reversed(info, 2, (int64_t)guard->bleeding.words[0]);
    packet_put(info, 1, current < 0 ? 0x01 : current > 0 ? 0x02 : 0x10);
    packet_put_reversed(info, 2, set_has(&guard->flags, FLAG_OPEN_WIRE));
    packet_put(info, 2, set_has(&guard->flags, FLAG_BOARD_WARNING) << 1); /* as its clock */
    packet_put(info, 6, 0);
}

static bool put_other(const struct guard *guard UNUSED, int command, int address UNUSED,
                      struct packet *info)
{
    if (command == 0x51)
        shelf_put_names("EMULATED", "Seplos", ' ', info);
    return info->size > 0;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct maker maker = {
        .version = 0x20,
        .last_address = 15,
        .zero_celsius = 2731,
        .cells_max = 32,
        .put_values = put_values,
        .put_alarms = put_alarms,
        .put_other = put_other,
    };

    return shelf_create(&maker, options, host, error);
}

const struct emulator seplos_emulator = {
    .name = "seplos",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 16, 6, .capacity_ah = 280, .current_a = 40, .bleed_a = 0.15},
    .options = shelf_options,
    .create = create,
    .destroy = free,
    .receive_bytes = shelf_receive,
};
