/* A Pylontech rack battery on RS485. One of more than 65 Ah sends its capacities in 24 bits. */
#include <stdlib.h>

#include "sim/commercial/shelf.h"

static const enum flag protection_bits[] = {
    FLAG_PACK_OVER_VOLTAGE,      FLAG_CELL_UNDER_VOLTAGE,
    FLAG_CHARGE_OVER_CURRENT,    NO_FLAG,
    FLAG_DISCHARGE_OVER_CURRENT, FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_HOT,         FLAG_PACK_UNDER_VOLTAGE,
};

static void put_values(const struct guard *guard, struct packet *info)
{
    const int32_t *readings = guard->readings;
    bool wide = readings[READING_FULL_AH] > 65000;

    packet_put(info, 2, in_thousandths(readings[READING_CURRENT_A], 100));
    packet_put(info, 2, in_millivolts(readings[READING_PACK_V], 1));
    packet_put(info, 2, wide ? 0xffff : readings[READING_REMAINING_AH]);
    packet_put(info, 1, wide ? 4 : 2);
    packet_put(info, 2, wide ? 0xffff : readings[READING_FULL_AH]);
    packet_put(info, 2, readings[READING_CYCLES]);
    if (wide) {
        packet_put(info, 3, readings[READING_REMAINING_AH]);
        packet_put(info, 3, readings[READING_FULL_AH]);
    }
}

static void put_alarms(const struct guard *guard, struct packet *info)
{
    int32_t current = guard->readings[READING_CURRENT_A];

    shelf_put_three_codes(guard, info);
    packet_put(info, 1, (int64_t)GUARD_BITS(guard, protection_bits));
    packet_put(info, 1, guard->charge_on << 1 | guard->discharge_on << 2 | 1 << 3);
    packet_put(info, 1, (current < 0) << 6 | (current > 0) << 7);
    packet_put_reversed(info, 2, set_has(&guard->flags, FLAG_CELL_FAULT));
}

static void put_limits(const struct guard *guard, int address, struct packet *info)
{
    int64_t half_c = in_thousandths(guard->readings[READING_DESIGN_AH] / 2, 100);
    int nearly_empty = guard->readings[READING_SOC_PCT] < 10 * 1000;

    packet_put(info, 1, address);
    packet_put(info, 2, in_millivolts(guard->levels[TRIP_PACK_HIGH].release, 1));
    packet_put(info, 2, in_millivolts(guard->levels[TRIP_PACK_LOW].release, 1));
    packet_put(info, 2, half_c);
    packet_put(info, 2, -half_c);
    packet_put(info, 1, guard->charge_on << 7 | guard->discharge_on << 6 | nearly_empty << 5);
}

static bool put_other(const struct guard *guard, int command, int address, struct packet *info)
{
    if (command == 0x92)
        put_limits(guard, address, info);
    else if (command == 0x51)
        shelf_put_names("EMULATED", "Pylon", '-', info);
    return info->size > 0;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct maker maker = {
        .version = 0x20,
        .first_address = 2,
        .last_address = 0xfe,
        .usual_address = 2,
        .zero_celsius = 2731,
        .cells_max = 16,
        .put_values = put_values,
        .put_alarms = put_alarms,
        .put_other = put_other,
    };

    return shelf_create(&maker, options, host, error);
}

const struct emulator pylontech_emulator = {
    .name = "pylontech",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .pack = {"lfp", 15, 5, .capacity_ah = 74, .current_a = 15, .bleed_a = 0.05},
    .options = shelf_options,
    .create = create,
    .destroy = free,
    .receive_bytes = shelf_receive,
};
