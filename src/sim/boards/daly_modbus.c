/* A Daly board that serves the 80 registers of the D2 map. */
#include <stdlib.h>

#include "sim/commercial/modbus_server.h"

/* clang-format off */
static const enum flag fault_bits[] = {
    LEVELS(FLAG_CELL_OVER_VOLTAGE), LEVELS(FLAG_CELL_UNDER_VOLTAGE),
    LEVELS(FLAG_PACK_OVER_VOLTAGE), LEVELS(FLAG_PACK_UNDER_VOLTAGE),
    LEVELS(FLAG_CHARGE_TOO_HOT), LEVELS(FLAG_CHARGE_TOO_COLD), LEVELS(FLAG_DISCHARGE_TOO_HOT),
    LEVELS(FLAG_DISCHARGE_TOO_COLD), LEVELS(FLAG_CHARGE_OVER_CURRENT),
    LEVELS(FLAG_DISCHARGE_OVER_CURRENT), LEVELS(FLAG_SOC_HIGH), LEVELS(FLAG_SOC_LOW),
    LEVELS(FLAG_CELL_IMBALANCE), LEVELS(FLAG_TEMP_IMBALANCE), NO_FLAG, NO_FLAG, NO_FLAG,
    NO_FLAG, NO_FLAG, FLAG_FET_TOO_HOT, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG,
    FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT, NO_FLAG, FLAG_OPEN_WIRE,
    FLAG_TEMP_SENSOR_FAULT, FLAG_BOARD_FAULT, FLAG_BOARD_WARNING, FLAG_PRECHARGE_FAULT, NO_FLAG,
    FLAG_COMMUNICATION_FAULT, FLAG_CURRENT_SENSOR_FAULT, FLAG_VOLTAGE_SENSOR_FAULT,
    FLAG_SHORT_CIRCUIT, FLAG_TOO_LOW_TO_CHARGE,
};
/* clang-format on */

static int64_t degrees(int32_t temperature)
{
    return in_thousandths(temperature, 1000) + 40;
}

static void put_live(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;
    int64_t current = in_thousandths(readings[READING_CURRENT_A], 100);

    put_cells(protection, 32, 1, data);
    for (size_t i = 0; i < protection->temps->count; i++)
        put_word(data, degrees(protection->temps->values[i]));
    put_zeros_to(data, 0x28);
    put_word(data, in_millivolts(readings[READING_PACK_V], 100));
    put_word(data, 30000 + current);
    put_word(data, in_thousandths(readings[READING_SOC_PCT], 100));
    put_word(data, in_millivolts(protection->cell.highest, 1));
    put_word(data, in_millivolts(protection->cell.lowest, 1));
    put_word(data, degrees(protection->temp.highest));
    put_word(data, degrees(protection->temp.lowest));
    put_word(data, current > 0 ? 1 : current < 0 ? 2 : 0);
    put_word(data, in_thousandths(readings[READING_REMAINING_AH], 100));
    put_word(data, (int64_t)protection->cells->count);
    put_word(data, (int64_t)protection->temps->count);
    put_word(data, readings[READING_CYCLES]);
    put_word(data, !set_is_empty(&protection->bleeding));
    put_word(data, protection->charge_on);
    put_word(data, protection->discharge_on);
    put_zeros_to(data, 0x3a);
    for (int word = 0; word < 4; word++)
        put_word(data, (int64_t)PROTECTION_BITS(protection, fault_bits) >> 16 * word);
    put_zeros_to(data, 0x42);
    put_word(data, degrees(protection->temp.highest));
    put_zeros_to(data, 80);
}

static void put_settings(const struct protection *protection, struct packet *data)
{
    put_word(data, in_thousandths(protection->readings[READING_DESIGN_AH], 100));
    put_zeros_to(data, 0xa9 - 0x80);
    packet_put_text(data, 64, "EMULATED", 0);
    packet_put_text(data, 6, "sesame", 0);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct register_run runs[] = {{3, 0, put_live}, {3, 0x80, put_settings}, {0}};
    static const struct modbus_maker maker = {0xd2, .cells_max = 32, .temps_max = 8, runs};

    return modbus_server_create(&maker, options, host, error);
}

const struct emulator daly_modbus_emulator = {
    .name = "daly-modbus",
    .rate = 9600,
    .pack = {"lfp", 16, 2, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.03},
    .create = create,
    MODBUS_EMULATOR,
};
