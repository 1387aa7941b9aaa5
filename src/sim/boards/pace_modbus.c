/* A PACE board whose RS485 port is set to Modbus V1.3. */
#include <stdlib.h>

#include "sim/commercial/modbus_server.h"

/* clang-format off */
static const enum flag warning_bits[] = {
    FLAG_CELL_OVER_VOLTAGE_WARNING, FLAG_CELL_UNDER_VOLTAGE_WARNING,
    FLAG_PACK_OVER_VOLTAGE_WARNING, FLAG_PACK_UNDER_VOLTAGE_WARNING,
    FLAG_CHARGE_OVER_CURRENT_WARNING, FLAG_DISCHARGE_OVER_CURRENT_WARNING, NO_FLAG, NO_FLAG,
    FLAG_CHARGE_TOO_HOT_WARNING, FLAG_DISCHARGE_TOO_HOT_WARNING, FLAG_CHARGE_TOO_COLD_WARNING,
    FLAG_DISCHARGE_TOO_COLD_WARNING, FLAG_AMBIENT_TOO_HOT_WARNING,
    FLAG_AMBIENT_TOO_COLD_WARNING, FLAG_FET_TOO_HOT_WARNING, FLAG_SOC_LOW_WARNING,
};
static const enum flag protection_bits[] = {
    FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE,
    FLAG_PACK_UNDER_VOLTAGE, FLAG_CHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_SHORT_CIRCUIT, FLAG_CHARGER_OVER_VOLTAGE, FLAG_CHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_COLD, FLAG_FET_TOO_HOT, FLAG_AMBIENT_TOO_HOT,
    FLAG_AMBIENT_TOO_COLD,
};
static const enum flag fault_bits[] = {
    FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT, FLAG_TEMP_SENSOR_FAULT, NO_FLAG,
    FLAG_CELL_FAULT, FLAG_BOARD_FAULT, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG,
    NO_FLAG, NO_FLAG, FLAG_REVERSE_POLARITY,
};
/* clang-format on */

static void put_live(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;
    int status = (readings[READING_CURRENT_A] > 0) | (readings[READING_CURRENT_A] < 0) << 1 |
                 protection->charge_on << 2 | protection->discharge_on << 3;

    put_word(data, in_thousandths(readings[READING_CURRENT_A], 10));
    put_word(data, in_millivolts(readings[READING_PACK_V], 10));
    put_word(data, in_thousandths(readings[READING_SOC_PCT], 1000));
    put_word(data, in_thousandths(readings[READING_SOH_PCT], 1000));
    put_word(data, in_thousandths(readings[READING_REMAINING_AH], 10));
    put_word(data, in_thousandths(readings[READING_FULL_AH], 10));
    put_word(data, in_thousandths(readings[READING_DESIGN_AH], 10));
    put_word(data, readings[READING_CYCLES]);
    put_zeros_to(data, 9);
    put_word(data, (int64_t)PROTECTION_BITS(protection, warning_bits));
    put_word(data, (int64_t)PROTECTION_BITS(protection, protection_bits));
    put_word(data, (int64_t)PROTECTION_BITS(protection, fault_bits) | status << 8);
    put_word(data, (int64_t)protection->bleeding.words[0]);
    put_zeros_to(data, 15);
    put_cells(protection, 16, 1, data);
    for (size_t i = 0; i < 6; i++)
        put_word(data, in_thousandths(protection_temp(protection, i), 100));
}

static void put_identity(const struct protection *protection UNUSED, struct packet *data)
{
    packet_put_text(data, 60, "EMULATED", ' ');
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct register_run runs[] = {{3, 0, put_live}, {3, 150, put_identity}, {0}};
    static const struct modbus_maker maker = {1, .cells_max = 16, .temps_max = 4, runs};

    return modbus_server_create(&maker, options, host, error);
}

const struct emulator pace_modbus_emulator = {
    .name = "pace-modbus",
    .rate = 9600,
    .pack = {"lfp", 16, 4, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.08},
    .create = create,
    MODBUS_EMULATOR,
};
