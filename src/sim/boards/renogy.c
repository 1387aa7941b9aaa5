/* A Renogy smart battery, which refuses a read across a gap between its registers. */
#include <stdlib.h>

#include "sim/commercial/modbus_server.h"

/* clang-format off */
static const enum flag protection_bits[] = {
    FLAG_SHORT_CIRCUIT, NO_FLAG, NO_FLAG, NO_FLAG, FLAG_CHARGE_OVER_CURRENT,
    FLAG_DISCHARGE_OVER_CURRENT, FLAG_PACK_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE,
    FLAG_CELL_OVER_VOLTAGE, NO_FLAG, NO_FLAG, FLAG_DISCHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD, FLAG_CHARGE_TOO_HOT, FLAG_PACK_UNDER_VOLTAGE,
};
static const enum flag warning_bits[] = {
    FLAG_CELL_UNDER_VOLTAGE_WARNING, FLAG_CELL_OVER_VOLTAGE_WARNING,
    FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
    FLAG_CHARGE_TOO_COLD_WARNING, FLAG_CHARGE_TOO_HOT_WARNING, FLAG_DISCHARGE_TOO_COLD_WARNING,
    FLAG_DISCHARGE_TOO_HOT_WARNING,
};
/* clang-format on */

static void put_cells_and_probes(const struct protection *protection, struct packet *data)
{
    put_word(data, (int64_t)protection->cells->count);
    put_cells(protection, 16, 100, data);
    put_word(data, (int64_t)protection->temps->count);
    for (size_t i = 0; i < protection->temps->count; i++)
        put_word(data, in_thousandths(protection->temps->values[i], 100));
    put_zeros_to(data, 34);
}

static void put_totals(const struct protection *protection, struct packet *data)
{
    const int32_t *readings = protection->readings;

    put_zeros_to(data, 5042 - 5035);
    put_word(data, in_thousandths(readings[READING_CURRENT_A], 10));
    put_word(data, in_millivolts(readings[READING_PACK_V], 100));
    packet_put(data, 4, readings[READING_REMAINING_AH]);
    packet_put(data, 4, readings[READING_FULL_AH]);
    put_word(data, readings[READING_CYCLES]);
    put_word(data, in_millivolts(protection->levels[TRIP_PACK_HIGH].release, 100));
    put_word(data, in_millivolts(protection->levels[TRIP_PACK_LOW].release, 100));
    put_word(data, 5000);
    put_word(data, -10000);
}

static void put_status(const struct protection *protection, struct packet *data)
{
    put_zeros_to(data, 6);
    put_word(data, (int64_t)PROTECTION_BITS(protection, protection_bits) |
                       protection->charge_on << 1 | protection->discharge_on << 2 | 1 << 3);
    put_word(data, (int64_t)PROTECTION_BITS(protection, warning_bits));
    put_word(data, set_has(&protection->flags, FLAG_CELL_FAULT));
    put_word(data, protection->charge_on << 7 | protection->discharge_on << 6);
    put_zeros_to(data, 5122 - 5100);
    packet_put_text(data, 16, "RBT-EMULATED", ' ');
    packet_put_text(data, 4, "0119", ' ');
    packet_put_text(data, 20, "RENOGY", 0);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const struct register_run runs[] = {
        {3, 5000, put_cells_and_probes}, {3, 5035, put_totals}, {3, 5100, put_status}, {0}};
    static const struct modbus_maker maker = {0xf7, .cells_max = 16, .temps_max = 16, runs};

    return modbus_server_create(&maker, options, host, error);
}

const struct emulator renogy_emulator = {
    .name = "renogy",
    .rate = 9600,
    .pack = {"lfp", 4, 2, .capacity_ah = 100, .current_a = 20, .bleed_a = 0.05},
    .create = create,
    MODBUS_EMULATOR,
};
