/* The one vocabulary of readings. Names are stored and released; the enums' order is free. */
#pragma once

#include <stdbool.h>

enum reading {
    READING_PACK_V,
    READING_CURRENT_A, /* positive when charging */
    READING_POWER_W,
    READING_SOC_PCT,
    READING_SOH_PCT,
    READING_LOWEST_CELL_V,
    READING_HIGHEST_CELL_V,
    READING_CELL_SPREAD_MV,
    READING_LOWEST_CELL_NUMBER,
    READING_HIGHEST_CELL_NUMBER,
    READING_TERMINAL_V,
    READING_MIDPOINT_V,
    READING_MIDPOINT_DEVIATION_PCT,
    READING_BALANCE_CURRENT_A,
    READING_LOWEST_TEMP_C,
    READING_HIGHEST_TEMP_C,
    READING_PACK_TEMP_C,
    READING_FET_TEMP_C,
    READING_BOARD_TEMP_C,
    READING_AMBIENT_TEMP_C,
    READING_HUMIDITY_PCT,
    READING_REMAINING_AH,
    READING_FULL_AH,
    READING_DESIGN_AH,
    READING_CONSUMED_AH,
    READING_CHARGE_COUNTER_AH,
    READING_CYCLES,
    READING_TIME_TO_GO_S,
    READING_TIME_SINCE_FULL_S,
    READING_LIFETIME_AH,
    READING_CHARGED_KWH,
    READING_DISCHARGED_KWH,
    READING_LOWEST_EVER_V,
    READING_HIGHEST_EVER_V,
    READING_CHARGE_LIMIT_V,
    READING_DISCHARGE_LIMIT_V,
    READING_CHARGE_LIMIT_A,
    READING_DISCHARGE_LIMIT_A,
    READING_CHARGE_REQUEST_A,
    READING_MODULES,
    READING_MODULES_ONLINE,
    READING_BOARD_STATE,
    READING_OUTPUT_ON,
    READING_CHARGE_FET,
    READING_DISCHARGE_FET,
    READING_CHARGE_ALLOWED,
    READING_DISCHARGE_ALLOWED,
    READING_FET_LOCKED,
    READING_CHARGE_WANTED,
    READING_FULL_CHARGE_WANTED,
    READING_BALANCER_ON,
    READING_LIMITER_ON,
    READING_RELAY_ON,
    READING_HEATER_ON,
    READING_CONFIG_MODE,
    READING_EST_SOC_PCT,
    READING_EST_SOC_SIGMA_PCT,
    READING_EST_SOH_PCT,
    READING_COUNT
};

/* Readings that come one per cell or probe. */
enum list {
    LIST_CELLS_V,
    LIST_TEMPS_C,
    LIST_CELLS_SOC_PCT,
    LIST_CELLS_SOH_PCT,
    LIST_AUX_V,
    LIST_COUNT
};

/* Inside, a value counts 10^-decimals of its unit. These are the decimals of the main ones. */
enum {
    VOLT_DECIMALS = 4,
    VOLT = 10000,
    MILLIVOLT = 10,
    MILLI_DECIMALS = 3, /* amperes, degrees, per cent and ampere-hours are in thousandths */
    AMPERE = 1000,
    AMPERE_HOUR = 1000,
    DEGREE = 1000,
    PERCENT = 1000,
};

struct reading_info {
    const char *name; /* ends in its unit: see unit_of_name() */
    const char *label;
    int decimals;
    bool is_switch; /* 1 or 0 inside, true or false in JSON */
};

struct list_info {
    const char *name;
    const char *prefix, *suffix; /* around the number in a channel's name: cell, 3, _v */
    const char *label;
    int decimals;
};

extern const struct reading_info reading_info[READING_COUNT];
extern const struct list_info list_info[LIST_COUNT];
