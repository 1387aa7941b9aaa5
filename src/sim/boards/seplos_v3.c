/* A Seplos board of version 3, alone on its line. */
#include <stdlib.h>

#include "sim/commercial/modbus_server.h"

/* clang-format off */
static const enum flag alarm_bits[] = {
    LEVELS(FLAG_CELL_OVER_VOLTAGE), LEVELS(FLAG_CELL_UNDER_VOLTAGE),
    LEVELS(FLAG_PACK_OVER_VOLTAGE), LEVELS(FLAG_PACK_UNDER_VOLTAGE),
    LEVELS(FLAG_CHARGE_TOO_HOT), LEVELS(FLAG_CHARGE_TOO_COLD), LEVELS(FLAG_DISCHARGE_TOO_HOT),
    LEVELS(FLAG_DISCHARGE_TOO_COLD), LEVELS(FLAG_AMBIENT_TOO_HOT),
    LEVELS(FLAG_AMBIENT_TOO_COLD), LEVELS(FLAG_FET_TOO_HOT), NO_FLAG, NO_FLAG,
    LEVELS(FLAG_CHARGE_OVER_CURRENT), NO_FLAG, LEVELS(FLAG_DISCHARGE_OVER_CURRENT), NO_FLAG,
    FLAG_SHORT_CIRCUIT, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG, NO_FLAG,
    NO_FLAG, NO_FLAG, NO_FLAG, LEVELS(FLAG_SOC_LOW), FLAG_CELL_IMBALANCE_WARNING,
};
static const enum flag fault_bits[] = {
    FLAG_TEMP_SENSOR_FAULT, FLAG_BOARD_FAULT, FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT,
    FLAG_CELL_FAULT, FLAG_OPEN_WIRE, FLAG_BOARD_WARNING, FLAG_GENERAL_ALARM,
};
/* clang-format on */

static int64_t decikelvins(int32_t temperature)
{
    return in_thousandths(temperature, 100) + 2731;
}

static void put_totals(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;

    put_word(data, in_millivolts(readings[READING_PACK_V], 10));
    put_word(data, in_thousandths(readings[READING_CURRENT_A], 10));
    put_word(data, in_thousandths(readings[READING_REMAINING_AH], 10));
    put_word(data, in_thousandths(readings[READING_FULL_AH], 10));
    put_word(data, 0);
    put_word(data, in_thousandths(readings[READING_SOC_PCT], 100));
    put_word(data, in_thousandths(readings[READING_SOH_PCT], 100));
    put_word(data, readings[READING_CYCLES]);
    put_word(data, in_millivolts(readings[READING_PACK_V], 1) / (int64_t)protection->cells->count);
    put_word(data, decikelvins((protection->temp.highest + protection->temp.lowest) / 2));
    put_word(data, in_millivolts(protection->cell.highest, 1));
    put_word(data, in_millivolts(protection->cell.lowest, 1));
    put_word(data, decikelvins(protection->temp.highest));
    put_word(data, decikelvins(protection->temp.lowest));
    put_word(data, 0);
    put_word(data, 180);
    put_word(data, 180);
    put_word(data, 1000);
}

static void put_cells_and_probes(const struct protection *protection, struct packet *data)
{
    put_cells(protection, 16, 1, data);
    for (size_t i = 0; i < 10; i++)
        put_word(data, decikelvins(i < 4 || i >= 8 ? protection_temp(protection, i) : 0));
}

static void put_coils(const struct protection *protection, struct packet *data)
{
    int32_t current = protection->readings[READING_CURRENT_A];

    packet_put(data, 6, 0);
    packet_put_reversed(data, 2, (int64_t)protection->bleeding.words[0]);
    packet_put(data, 1, current < 0 ? 0x01 : current > 0 ? 0x02 : 0x10);
    packet_put_reversed(data, 6, (int64_t)PROTECTION_BITS(protection, alarm_bits));
    packet_put(data, 1, protection->discharge_on | protection->charge_on << 1);
    packet_put(data, 1, 0);
    packet_put(data, 1, (int64_t)PROTECTION_BITS(protection, fault_bits));
}

static void put_counts(const struct protection *protection, struct packet *data)
{
    put_word(data, 4);
    put_word(data, (int64_t)protection->cells->count);
}

static void put_identity(const struct protection *protection UNUSED, struct packet *data)
{
    packet_put_text(data, 20, "XZH-ElecTech Co.,Ltd", 0);
    packet_put_text(data, 20, "EMULATED", 0);
    packet_put_text(data, 2, "15", 0);
    put_zeros_to(data, 0x33);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct register_run runs[] = {
        {4, 0x1000, put_totals}, {4, 0x1100, put_cells_and_probes}, {1, 0x1200, put_coils},
        {4, 0x1300, put_counts}, {4, 0x1700, put_identity},         {0}};
    static const struct modbus_maker maker = {0, .cells_max = 16, .temps_max = 4, runs};

    return modbus_server_create(&maker, options, host, error);
}

const struct emulator seplos_v3_emulator = {
    .name = "seplos-v3",
    .rate = 19200,
    .pack = {"lfp", 16, 4, .capacity_ah = 280, .current_a = 40, .bleed_a = 0.15},
    .create = create,
    MODBUS_EMULATOR,
};
