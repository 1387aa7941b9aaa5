#include "sim/commercial/jk_blocks.h"

#include <stdio.h>
#include <string.h>

#include "sim/commercial/packet.h"

/* Offsets over 4, under the maker's names. */
enum setting {
    SLEEP,
    UVP,
    UVPR,
    OVP,
    OVPR,
    BALANCE_DIFFERENCE,
    SOC_100,
    SOC_0,
    RCV,
    RFV,
    POWER_OFF,
    CHARGE_OCP,
    CHARGE_OCP_DELAY,
    CHARGE_OCPR,
    DISCHARGE_OCP,
    DISCHARGE_OCP_DELAY,
    DISCHARGE_OCPR,
    SCPR,
    BALANCE_CURRENT,
    CHARGE_OTP,
    CHARGE_OTPR,
    DISCHARGE_OTP,
    DISCHARGE_OTPR,
    CHARGE_UTP,
    CHARGE_UTPR,
    MOS_OTP,
    MOS_OTPR,
    CELL_COUNT,
    CHARGE_ON,
    DISCHARGE_ON,
    BALANCE_ON,
    CAPACITY,
    SCP_DELAY,
    BALANCE_START,
    ADDRESS = 0x108 / 4,
};

enum {
    CHANGE_THE_PASSWORD = 1 << 19,
    TENTH = DEGREE / 10,
};

static const enum setting falling[] = {OVP, RCV, SOC_100, OVPR, UVPR, SOC_0, UVP, POWER_OFF};

static const enum flag alarm_bits[] = {
    FLAG_OPEN_WIRE,
    FLAG_FET_TOO_HOT,
    FLAG_VOLTAGE_SENSOR_FAULT,
    FLAG_CURRENT_SENSOR_FAULT,
    FLAG_CELL_OVER_VOLTAGE,
    FLAG_PACK_OVER_VOLTAGE,
    FLAG_CHARGE_OVER_CURRENT,
    FLAG_SHORT_CIRCUIT,
    FLAG_CHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD,
    FLAG_COMMUNICATION_FAULT,
    FLAG_CELL_UNDER_VOLTAGE,
    FLAG_PACK_UNDER_VOLTAGE,
    FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_SHORT_CIRCUIT,
    FLAG_DISCHARGE_TOO_HOT,
    FLAG_CHARGE_FET_FAULT,
    FLAG_DISCHARGE_FET_FAULT,
    NO_FLAG,
    NO_FLAG,
    FLAG_PRECHARGE_FAULT,
    FLAG_OVER_TEMPERATURE,
    FLAG_TEMP_SENSOR_FAULT,
    FLAG_BOARD_WARNING,
};

static struct level level_of(const struct jk_board *board, enum setting trip, enum setting release,
                             int32_t unit)
{
    return (struct level){value_of((int64_t)board->settings[trip] * unit),
                          value_of((int64_t)board->settings[release] * unit)};
}

static void obey_settings(struct jk_board *board)
{
    struct protection *protection = &board->protection;
    struct level *levels = protection->levels;
    int32_t cells = (int32_t)protection->cells->count;
    struct level balance = level_of(board, BALANCE_START, BALANCE_DIFFERENCE, MILLIVOLT);

    levels[TRIP_CELL_HIGH] = level_of(board, OVP, OVPR, MILLIVOLT);
    levels[TRIP_CELL_LOW] = level_of(board, UVP, UVPR, MILLIVOLT);
    levels[TRIP_PACK_HIGH] = level_of(board, OVP, OVPR, cells * MILLIVOLT);
    levels[TRIP_PACK_LOW] = level_of(board, UVP, UVPR, cells * MILLIVOLT);
    levels[TRIP_CHARGE_HOT] = level_of(board, CHARGE_OTP, CHARGE_OTPR, TENTH);
    levels[TRIP_CHARGE_COLD] = level_of(board, CHARGE_UTP, CHARGE_UTPR, TENTH);
    levels[TRIP_DISCHARGE_HOT] = level_of(board, DISCHARGE_OTP, DISCHARGE_OTPR, TENTH);
    levels[TRIP_DISCHARGE_COLD] = (struct level){INT32_MIN, INT32_MIN}; /* it has no such limit */
    levels[TRIP_CHARGE_CURRENT] = level_of(board, CHARGE_OCP, CHARGE_OCP, 1);
    levels[TRIP_DISCHARGE_CURRENT] = level_of(board, DISCHARGE_OCP, DISCHARGE_OCP, -1);
    protection->balance_start = board->settings[BALANCE_ON] ? balance.trip : INT32_MAX;
    protection->balance_spread = balance.release;
    protection->charge_locked = !board->settings[CHARGE_ON];
    protection->discharge_locked = !board->settings[DISCHARGE_ON];
}

bool jk_board_init(struct jk_board *board, struct pack *pack, int address,
                   const struct options *options, struct error *error)
{
    struct protection *protection = &board->protection;

    if (!protection_init(protection, pack, 32, 4, options, error))
        return false;

    int32_t top = protection->levels[TRIP_CELL_HIGH].trip / MILLIVOLT;
    /* clang-format off */
    const int32_t settings[JK_SETTING_COUNT] = {
        [OVP] = top, [RCV] = top - 50, [SOC_100] = top - 60, [OVPR] = top - 100, [RFV] = top - 250,
        [UVPR] = 2700, [SOC_0] = 2600, [UVP] = 2500, [POWER_OFF] = 2400, [SLEEP] = top - 150,
        [CHARGE_OCP] = 200000, [CHARGE_OCP_DELAY] = 3, [CHARGE_OCPR] = 60,
        [DISCHARGE_OCP] = 200000, [DISCHARGE_OCP_DELAY] = 300, [DISCHARGE_OCPR] = 60,
        [SCP_DELAY] = 1500, [SCPR] = 5,
        [CHARGE_OTP] = 550, [CHARGE_OTPR] = 500, [CHARGE_UTP] = 0, [CHARGE_UTPR] = 50,
        [DISCHARGE_OTP] = 650, [DISCHARGE_OTPR] = 550, [MOS_OTP] = 800, [MOS_OTPR] = 700,
        [BALANCE_START] = top - 250, [BALANCE_DIFFERENCE] = 30, [BALANCE_CURRENT] = 1000,
        [CHARGE_ON] = 1, [DISCHARGE_ON] = 1, [BALANCE_ON] = 1,
        [CELL_COUNT] = (int32_t)protection->cells->count,
        [CAPACITY] = protection->readings[READING_DESIGN_AH], [ADDRESS] = address,
    };
    /* clang-format on */

    memcpy(board->settings, settings, sizeof settings);
    board->address = address;
    snprintf(board->password, sizeof board->password, "%s",
             options_text(options, "password", "123456"));
    obey_settings(board);
    return true;
}

bool jk_board_accepts(const struct jk_board *board, size_t offset, int32_t number)
{
    int64_t above = INT64_MAX;

    for (size_t i = 0; i < COUNT(falling); i++) {
        int32_t voltage = falling[i] == offset / 4 ? number : board->settings[falling[i]];

        if (voltage >= above)
            return false;
        above = voltage;
    }
    return true;
}

void jk_board_set(struct jk_board *board, size_t offset, int32_t number)
{
    board->settings[offset / 4] = number;
    obey_settings(board);
}

static void put(struct jk_block *block, size_t offset, size_t width, int64_t number)
{
    for (size_t i = 0; i < width; i++)
        block->in_record[offset + i] = block->in_registers[offset + width - 1 - i] =
            (uint8_t)((uint64_t)number >> 8 * i);
}

static void put_text(struct jk_block *block, size_t offset, const char *text)
{
    for (; *text; text++)
        put(block, offset++, 1, *text);
}

static void put_cells(const struct protection *protection, struct jk_block *block)
{
    const struct value_list *cells = protection->cells;

    for (size_t i = 0; i < cells->count; i++) {
        put(block, 2 * i, 2, in_millivolts(cells->values[i], 1));
        put(block, 0x4a + 2 * i, 2, 60);
    }
    put(block, 0x40, 4, (INT64_C(1) << cells->count) - 1);
    put(block, 0x44, 2, in_millivolts(protection->readings[READING_PACK_V], (int)cells->count));
    put(block, 0x46, 2,
        in_millivolts(protection->cell.highest, 1) - in_millivolts(protection->cell.lowest, 1));
    put(block, 0x48, 1, (int64_t)protection->cell.highest_at);
    put(block, 0x49, 1, (int64_t)protection->cell.lowest_at);
}

static void put_temperatures(const struct protection *protection, struct jk_block *block)
{
    static const size_t probes[] = {0x9c, 0x9e, 0xfa, 0xfc};
    int64_t fets = in_thousandths(protection->temp.highest, 100) + 15;

    for (size_t i = 0; i < COUNT(probes); i++)
        put(block, probes[i], 2,
            i < protection->temps->count ? in_thousandths(protection_temp(protection, i), 100)
                                         : -2000);
    put(block, 0x8a, 2, fets);
    put(block, 0xf8, 2, fets);
    put(block, 0xd0, 1, 0xff);
}

void jk_board_live(const struct jk_board *board, struct jk_block *block)
{
    const struct protection *protection = &board->protection;
    const int32_t *readings = protection->readings;
    int64_t millivolts = in_millivolts(readings[READING_PACK_V], 1);
    int64_t watts = millivolts * readings[READING_CURRENT_A] / 1000;
    bool balances = !set_is_empty(&protection->bleeding);

    *block = (struct jk_block){0};
    put_cells(protection, block);
    put_temperatures(protection, block);
    put(block, 0x90, 4, millivolts);
    put(block, 0x94, 4, MAX(watts, -watts));
    put(block, 0x98, 4, readings[READING_CURRENT_A]);
    put(block, 0xa0, 4, (int64_t)PROTECTION_BITS(protection, alarm_bits) | CHANGE_THE_PASSWORD);
    put(block, 0xa4, 2, balances ? board->settings[BALANCE_CURRENT] : 0);
    put(block, 0xa6, 1, balances ? 2 : 0);
    put(block, 0xa7, 1, in_thousandths(readings[READING_SOC_PCT], 1000));
    put(block, 0xa8, 4, readings[READING_REMAINING_AH]);
    put(block, 0xac, 4, readings[READING_FULL_AH]);
    put(block, 0xb0, 4, readings[READING_CYCLES]);
    put(block, 0xb4, 4, (int64_t)readings[READING_CYCLES] * readings[READING_DESIGN_AH]);
    put(block, 0xb8, 1, in_thousandths(readings[READING_SOH_PCT], 1000));
    put(block, 0xbc, 4, pack_latest(protection->pack)->time_ms / SECOND);
    put(block, 0xc0, 1, protection->charge_on);
    put(block, 0xc1, 1, protection->discharge_on);
    put(block, 0xe4, 2, millivolts / 10);
}

void jk_board_settings(const struct jk_board *board, struct jk_block *block)
{
    *block = (struct jk_block){0};
    for (size_t i = 0; i < JK_SETTING_COUNT; i++)
        put(block, 4 * i, 4, board->settings[i]);
    put(block, 0x114, 2, 0x3200);
}

void jk_board_identity(const struct jk_board *board, struct jk_block *block)
{
    *block = (struct jk_block){0};
    put_text(block, 0x00, "JK_PB_EMULATED");
    put_text(block, 0x10, "15A");
    put_text(block, 0x18, "15.41");
    put(block, 0x20, 4, pack_latest(board->protection.pack)->time_ms / SECOND);
    put(block, 0x24, 4, 1);
    put_text(block, 0x28, "40729492166");
    put_text(block, 0x38, board->password);
    put_text(block, 0x50, "40729492166");
    put_text(block, 0x70, board->password);
    put_text(block, 0x80, "Owner's text");
}
