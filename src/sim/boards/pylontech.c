/* A Pylontech rack battery on RS485. One of more than 65 Ah sends its capacities in 24 bits. */
#include <stdlib.h>

#include "sim/commercial/ascii_rack.h"

static const enum flag protection_bits[] = {
    FLAG_PACK_OVER_VOLTAGE,      FLAG_CELL_UNDER_VOLTAGE,
    FLAG_CHARGE_OVER_CURRENT,    NO_FLAG,
    FLAG_DISCHARGE_OVER_CURRENT, FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_HOT,         FLAG_PACK_UNDER_VOLTAGE,
};

static void put_values(const struct protection *protection, struct packet *info)
{
    const int32_t *readings = protection->readings;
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

static void put_alarms(const struct protection *protection, struct packet *info)
{
    int32_t current = protection->readings[READING_CURRENT_A];

    ascii_rack_put_three_codes(protection, info);
    packet_put(info, 1, (int64_t)PROTECTION_BITS(protection, protection_bits));
    packet_put(info, 1, protection->charge_on << 1 | protection->discharge_on << 2 | 1 << 3);
    packet_put(info, 1, (current < 0) << 6 | (current > 0) << 7);
    packet_put_reversed(info, 2, set_has(&protection->flags, FLAG_CELL_FAULT));
}

static void put_limits(const struct protection *protection, int address, struct packet *info)
{
    int64_t half_c = in_thousandths(protection->readings[READING_DESIGN_AH] / 2, 100);
    int nearly_empty = protection->readings[READING_SOC_PCT] < 10 * 1000;

    packet_put(info, 1, address);
    packet_put(info, 2, in_millivolts(protection->levels[TRIP_PACK_HIGH].release, 1));
    packet_put(info, 2, in_millivolts(protection->levels[TRIP_PACK_LOW].release, 1));
    packet_put(info, 2, half_c);
    packet_put(info, 2, -half_c);
    packet_put(info, 1,
               protection->charge_on << 7 | protection->discharge_on << 6 | nearly_empty << 5);
}

static bool put_other(const struct protection *protection, int command, int address,
                      struct packet *info)
{
    if (command == 0x92)
        put_limits(protection, address, info);
    else if (command == 0x51)
        ascii_rack_put_names("EMULATED", "Pylon", '-', info);
    return info->size > 0;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct rack_maker maker = {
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

    return ascii_rack_create(&maker, options, host, error);
}

const struct emulator pylontech_emulator = {
    .name = "pylontech",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .pack = {"lfp", 15, 5, .capacity_ah = 74, .current_a = 15, .bleed_a = 0.05},
    .options = ascii_rack_options,
    .create = create,
    .destroy = free,
    .receive_bytes = ascii_rack_receive,
};
