#include "core/readings.h"

#define VOLTS .decimals = VOLT_DECIMALS
#define MILLI .decimals = MILLI_DECIMALS
#define SWITCH .is_switch = true

const struct reading_info reading_info[READING_COUNT] = {
    [READING_PACK_V] = {"pack_v", "Pack voltage", VOLTS},
    [READING_CURRENT_A] = {"current_a", "Current", MILLI},
    [READING_POWER_W] = {"power_w", "Power", .decimals = 2},
    [READING_SOC_PCT] = {"soc_pct", "State of charge", MILLI},
    [READING_SOH_PCT] = {"soh_pct", "State of health", MILLI},
    [READING_LOWEST_CELL_V] = {"lowest_cell_v", "Lowest cell", VOLTS},
    [READING_HIGHEST_CELL_V] = {"highest_cell_v", "Highest cell", VOLTS},
    [READING_CELL_SPREAD_MV] = {"cell_spread_mv", "Cell spread", .decimals = VOLT_DECIMALS - 3},
    [READING_LOWEST_TEMP_C] = {"lowest_temp_c", "Lowest temperature", MILLI},
    [READING_HIGHEST_TEMP_C] = {"highest_temp_c", "Highest temperature", MILLI},
    [READING_PACK_TEMP_C] = {"pack_temp_c", "Pack temperature", MILLI},
    [READING_FET_TEMP_C] = {"fet_temp_c", "FET temperature", MILLI},
    [READING_AMBIENT_TEMP_C] = {"ambient_temp_c", "Ambient temperature", MILLI},
    [READING_REMAINING_AH] = {"remaining_ah", "Remaining capacity", MILLI},
    [READING_FULL_AH] = {"full_ah", "Capacity when full", MILLI},
    [READING_DESIGN_AH] = {"design_ah", "Design capacity", MILLI},
    [READING_CONSUMED_AH] = {"consumed_ah", "Drawn since full", MILLI},
    [READING_CHARGE_COUNTER_AH] = {"charge_counter_ah", "Charge counter", MILLI},
    [READING_CYCLES] = {"cycles", "Cycles"},
    [READING_TIME_TO_GO_S] = {"time_to_go_s", "Time to go"},
    [READING_CHARGE_LIMIT_V] = {"charge_limit_v", "Charge voltage limit", VOLTS},
    [READING_DISCHARGE_LIMIT_V] = {"discharge_limit_v", "Discharge voltage limit", VOLTS},
    [READING_CHARGE_LIMIT_A] = {"charge_limit_a", "Charge current limit", MILLI},
    [READING_DISCHARGE_LIMIT_A] = {"discharge_limit_a", "Discharge current limit", MILLI},
    [READING_CHARGE_REQUEST_A] = {"charge_request_a", "Charge current requested", MILLI},
    [READING_BOARD_STATE] = {"board_state", "Board state"},
    [READING_OUTPUT_ON] = {"output_on", "Power path closed", SWITCH},
    [READING_CHARGE_FET] = {"charge_fet", "Charge FET on", SWITCH},
    [READING_DISCHARGE_FET] = {"discharge_fet", "Discharge FET on", SWITCH},
    [READING_CHARGE_ALLOWED] = {"charge_allowed", "Charging allowed", SWITCH},
    [READING_DISCHARGE_ALLOWED] = {"discharge_allowed", "Discharging allowed", SWITCH},
    [READING_HEATER_ON] = {"heater_on", "Heater on", SWITCH},
    [READING_CONFIG_MODE] = {"config_mode", "Configuration mode", SWITCH},
    [READING_EST_SOC_PCT] = {"est_soc_pct", "Estimated state of charge", MILLI},
    [READING_EST_SOC_SIGMA_PCT] = {"est_soc_sigma_pct", "Uncertainty of the estimate", MILLI},
    [READING_EST_SOH_PCT] = {"est_soh_pct", "Estimated state of health", MILLI},
};

const struct list_info list_info[LIST_COUNT] = {
    [LIST_CELLS_V] = {"cells_v", "cell", "_v", "Cell voltages", VOLTS},
    [LIST_TEMPS_C] = {"temps_c", "temp", "_c", "Temperatures", MILLI},
    [LIST_CELLS_SOC_PCT] = {"cells_soc_pct", "cell", "_soc_pct", "Cell states of charge", MILLI},
    [LIST_CELLS_SOH_PCT] = {"cells_soh_pct", "cell", "_soh_pct", "Cell states of health", MILLI},
    [LIST_AUX_V] = {"aux_v", "aux", "_v", "Auxiliary inputs", VOLTS},
};
