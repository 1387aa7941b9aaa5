/* A PACE board with protocol version 25. */
#include <stdlib.h>

#include "sim/commercial/ascii_rack.h"

/* A row for each byte. */
/* clang-format off */
static const enum flag protection_bits[] = {
    FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE,
        FLAG_PACK_UNDER_VOLTAGE, FLAG_CHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT,
        FLAG_SHORT_CIRCUIT, NO_FLAG,
    FLAG_CHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_HOT, FLAG_CHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_COLD,
        FLAG_FET_TOO_HOT, FLAG_AMBIENT_TOO_HOT, FLAG_AMBIENT_TOO_COLD,
};

static const enum flag warning_bits[] = {
    FLAG_CELL_OVER_VOLTAGE_WARNING, FLAG_CELL_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
        FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_CHARGE_OVER_CURRENT_WARNING,
        FLAG_DISCHARGE_OVER_CURRENT_WARNING, NO_FLAG, NO_FLAG,
    FLAG_CHARGE_TOO_HOT_WARNING, FLAG_DISCHARGE_TOO_HOT_WARNING, FLAG_CHARGE_TOO_COLD_WARNING,
        FLAG_DISCHARGE_TOO_COLD_WARNING, FLAG_AMBIENT_TOO_HOT_WARNING,
        FLAG_AMBIENT_TOO_COLD_WARNING, FLAG_FET_TOO_HOT_WARNING, FLAG_SOC_LOW_WARNING,
};
/* clang-format on */

static const enum flag fault_bits[] = {
    FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT,  FLAG_TEMP_SENSOR_FAULT, NO_FLAG,
    FLAG_CELL_FAULT,       FLAG_VOLTAGE_SENSOR_FAULT,
};

static void put_values(const struct protection *protection, struct packet *info)
{
    const int32_t *readings = protection->readings;

    packet_put(info, 2, in_thousandths(readings[READING_CURRENT_A], 10));
    packet_put(info, 2, in_millivolts(readings[READING_PACK_V], 1));
    packet_put(info, 2, in_thousandths(readings[READING_REMAINING_AH], 10));
    packet_put(info, 1, 3);
    packet_put(info, 2, in_thousandths(readings[READING_FULL_AH], 10));
    packet_put(info, 2, readings[READING_CYCLES]);
    packet_put(info, 2, in_thousandths(readings[READING_DESIGN_AH], 10));
}

static void put_alarms(const struct protection *protection, struct packet *info)
{
    int reversed = set_has(&protection->flags, FLAG_REVERSE_POLARITY);

    ascii_rack_put_three_codes(protection, info);
    packet_put_reversed(info, 2, (int64_t)PROTECTION_BITS(protection, protection_bits));
    packet_put(info, 1,
               protection->charge_on << 1 | protection->discharge_on << 2 | 1 << 3 | reversed << 4);
    packet_put(info, 1, 0); /* buzzer and lights */
    packet_put(info, 1, (int64_t)PROTECTION_BITS(protection, fault_bits));
    packet_put_reversed(info, 2, (int64_t)protection->bleeding.words[0]);
    packet_put_reversed(info, 2, (int64_t)PROTECTION_BITS(protection, warning_bits));
}

static bool put_other(const struct protection *protection UNUSED, int command, int address UNUSED,
                      struct packet *info)
{
    if (command == 0xc1)
        packet_put_text(info, 20, "P16S100A-EMULATED", ' ');
    return info->size > 0;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct rack_maker maker = {
        .version = 0x25,
        .last_address = 15,
        .usual_address = 1,
        .zero_celsius = 2730,
        .cells_max = 16,
        .put_values = put_values,
        .put_alarms = put_alarms,
        .put_other = put_other,
    };

    return ascii_rack_create(&maker, options, host, error);
}

const struct emulator pace_emulator = {
    .name = "pace",
    .medium = MEDIUM_BYTES,
    .rate = 9600,
    .pack = {"lfp", 16, 6, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.08},
    .options = ascii_rack_options,
    .create = create,
    .destroy = free,
    .receive_bytes = ascii_rack_receive,
};
