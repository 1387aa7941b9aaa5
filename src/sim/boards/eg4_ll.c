/* An EG4 LL pack that is not the master of its bank. */
#include <stdlib.h>

#include "sim/commercial/modbus_server.h"

/* clang-format off */
static const enum flag warning_bits[] = {
    FLAG_PACK_OVER_VOLTAGE_WARNING, FLAG_CELL_OVER_VOLTAGE_WARNING,
    FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_CELL_UNDER_VOLTAGE_WARNING,
    FLAG_CHARGE_OVER_CURRENT_WARNING, FLAG_DISCHARGE_OVER_CURRENT_WARNING, FLAG_GENERAL_WARNING,
    FLAG_FET_TOO_HOT_WARNING, FLAG_CHARGE_TOO_HOT_WARNING, FLAG_DISCHARGE_TOO_HOT_WARNING,
    FLAG_CHARGE_TOO_COLD_WARNING, FLAG_DISCHARGE_TOO_COLD_WARNING, FLAG_SOC_LOW_WARNING,
};
static const enum flag protection_bits[] = {
    FLAG_PACK_OVER_VOLTAGE, FLAG_CELL_OVER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE,
    FLAG_CELL_UNDER_VOLTAGE, FLAG_CHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_TEMPERATURE_FAULT, FLAG_FET_TOO_HOT, FLAG_CHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_COLD, FLAG_SOC_LOW, FLAG_SHORT_CIRCUIT,
};
static const enum flag error_bits[] = {
    FLAG_VOLTAGE_SENSOR_FAULT, FLAG_TEMP_SENSOR_FAULT, FLAG_CURRENT_SENSOR_FAULT, NO_FLAG,
    FLAG_CELL_IMBALANCE,
};
/* clang-format on */

static void put_live(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;
    int32_t current = readings[READING_CURRENT_A];

    put_word(data, in_millivolts(readings[READING_PACK_V], 10));
    put_word(data, in_thousandths(current, 10));
    put_cells(protection, 16, 1, data);
    for (int i = 0; i < 3; i++)
        put_word(data, in_thousandths(protection->temp.highest, 1000));
    put_word(data, in_thousandths(readings[READING_REMAINING_AH], 1000));
    put_word(data, 100);
    put_word(data, in_thousandths(readings[READING_SOH_PCT], 1000));
    put_word(data, in_thousandths(readings[READING_SOC_PCT], 1000));
    put_word(data, current > 0 ? 1 : current < 0 ? 2 : 0);
    put_word(data, (int64_t)PROTECTION_BITS(protection, warning_bits));
    put_word(data, (int64_t)PROTECTION_BITS(protection, protection_bits));
    put_word(data, (int64_t)PROTECTION_BITS(protection, error_bits));
    packet_put(data, 4, readings[READING_CYCLES]);
    packet_put(data, 4, readings[READING_FULL_AH] * INT64_C(3600));
    for (size_t i = 0; i < protection->temps->count; i++)
        packet_put(data, 1, in_thousandths(protection->temps->values[i], 1000));
    put_zeros_to(data, 36);
    put_word(data, (int64_t)protection->cells->count);
    put_word(data, in_thousandths(readings[READING_DESIGN_AH], 100));
    put_word(data, (int64_t)protection->bleeding.words[0]);
}

static void put_identity(const struct protection *protection UNUSED, struct packet *data)
{
    packet_put_text(data, 24, "EMULATED", 0);
    packet_put_text(data, 22, "Z02T04", 0);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct register_run runs[] = {{3, 0, put_live}, {3, 105, put_identity}, {0}};
    static const struct modbus_maker maker = {1, .cells_max = 16, .temps_max = 4, runs};

    return modbus_server_create(&maker, options, host, error);
}

const struct emulator eg4_ll_emulator = {
    .name = "eg4-ll",
    .rate = 9600,
    .pack = {"lfp", 16, 4, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.08},
    .create = create,
    MODBUS_EMULATOR,
};
