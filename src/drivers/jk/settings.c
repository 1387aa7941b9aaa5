#include "drivers/jk/settings.h"

enum offset {
    CELL_MAX = 0x0c,
    CELL_CHARGE = 0x20,
    CELL_FLOAT = 0x24,
    CELL_COUNT = 0x6c,
    CHARGE_SWITCH = 0x70,
    DISCHARGE_SWITCH = 0x74,
    BALANCER_SWITCH = 0x78,
    CAPACITY = 0x7c,
};

enum {
    CELLS_MAX = 32,
    INVERTER_RULES = 3, /* the last of the rules */
};

/*
 * One count of a setting is one step of its parameter. There are no defaults, since the right
 * values depend on the cells.
 */
#define PARAM(name, label, group, min, max, step)                                                  \
    {                                                                                              \
        name, label, group, MICRO(min), MICRO(max), MICRO(step), PARAM_NONE                        \
    }
#define FIXED(name, label, max)                                                                    \
    {                                                                                              \
        name, label, "Pack", 0, MICRO(max), MICRO(1), PARAM_NONE, .read_only = true                \
    }
#define CELL(name, label) PARAM(name, label, "Cell voltage", 1, 4.6, 0.001)
#define CURRENT(name, label) PARAM(name, label, "Current", 0.001, 1200, 0.001)
#define TEMPERATURE(name, label) PARAM(name, label, "Temperature", -50, 120, 0.1)
#define DELAY(name, label) PARAM(name, label, "Delays", 0, 3600, 1)

static const struct setting {
    size_t offset;
    struct param param;
} all_settings[] = {
    {CELL_MAX, CELL("cell_max_v", "Cell over-voltage (OVP)")},
    {CELL_CHARGE, CELL("cell_charge_v", "Charge voltage asked of the inverter (RCV)")},
    {CELL_FLOAT, CELL("cell_float_v", "Float voltage asked of the inverter (RFV)")},
    {0x18, CELL("cell_full_v", "Taken as 100 %")},
    {0x10, CELL("cell_max_release_v", "Cell over-voltage release (OVPR)")},
    {0x08, CELL("cell_min_release_v", "Cell under-voltage release (UVPR)")},
    {0x1c, CELL("cell_empty_v", "Taken as 0 %")},
    {0x04, CELL("cell_min_v", "Cell under-voltage (UVP)")},
    {0x28, CELL("cell_power_off_v", "The board powers off")},
    {0x00, PARAM("cell_sleep_v", "The board may sleep", "Cell voltage", 0, 5, 0.001)},
    {0x2c, CURRENT("charge_current_max_a", "Charge over-current")},
    {0x38, CURRENT("discharge_current_max_a", "Discharge over-current")},
    {0x4c, TEMPERATURE("charge_temp_max_c", "Too hot to charge")},
    {0x50, TEMPERATURE("charge_temp_max_release_c", "Too hot to charge: release")},
    {0x5c, TEMPERATURE("charge_temp_min_c", "Too cold to charge")},
    {0x60, TEMPERATURE("charge_temp_min_release_c", "Too cold to charge: release")},
    {0x54, TEMPERATURE("discharge_temp_max_c", "Too hot to discharge")},
    {0x58, TEMPERATURE("discharge_temp_max_release_c", "Too hot to discharge: release")},
    {0x64, TEMPERATURE("fet_temp_max_c", "FETs too hot")},
    {0x68, TEMPERATURE("fet_temp_max_release_c", "FETs too hot: release")},
    {0x84, PARAM("balance_start_v", "Balance from", "Balancing", 0, 5, 0.001)},
    {0x14, PARAM("balance_spread_mv", "Balance above a spread of", "Balancing", 0, 1000, 1)},
    {0x48, PARAM("balance_current_max_a", "Balance with up to", "Balancing", 0, 15, 0.001)},
    {0x30, DELAY("charge_current_delay_s", "Charge over-current delay")},
    {0x34, DELAY("charge_current_release_s", "Charge over-current release")},
    {0x3c, DELAY("discharge_current_delay_s", "Discharge over-current delay")},
    {0x40, DELAY("discharge_current_release_s", "Discharge over-current release")},
    {0x80, PARAM("short_circuit_delay_ms", "Short-circuit delay", "Delays", 0, 1000, 0.001)},
    {0x44, DELAY("short_circuit_release_s", "Short-circuit release")},
    {CAPACITY, PARAM("capacity_ah", "Design capacity", "Pack", 1, 20000, 0.001)},
    {CELL_COUNT, FIXED("cell_count", "Cells", CELLS_MAX)},
    {CHARGE_SWITCH, FIXED("charge_enabled", "Charging enabled", 1)},
    {DISCHARGE_SWITCH, FIXED("discharge_enabled", "Discharging enabled", 1)},
    {BALANCER_SWITCH, FIXED("balance_enabled", "Balancer enabled", 1)},
};

#define INSIDE_TRIP "a release must lie inside its trip level"
#define RELEASE_RULE(what)                                                                         \
    {                                                                                              \
        what "_release", what "_release_c < " what "_c", INSIDE_TRIP                               \
    }

/* The voltages form one chain. Each link is a rule, so that one which is broken frees no other. */
static const struct param_rule rules[] = {
    {"power_off", "cell_power_off_v < cell_min_v",
     "the board must stop the discharge before it powers off"},
    {"cell_empty", "cell_min_v < cell_empty_v", "0 % must be reached before the board trips"},
    {"cell_min_release", "cell_empty_v < cell_min_release_v",
     "discharging may resume only above 0 %"},
    {"cell_window", "cell_min_release_v < cell_max_release_v",
     "a minimum must lie below its maximum"},
    {"cell_max_release", "cell_max_release_v < cell_full_v",
     "charging may resume only below 100 %"},
    {"cell_full", "cell_full_v < cell_max_v", "100 % must be reached before the board trips"},
    RELEASE_RULE("charge_temp_max"),
    RELEASE_RULE("discharge_temp_max"),
    RELEASE_RULE("fet_temp_max"),
    {"charge_temp_min_release", "charge_temp_min_c < charge_temp_min_release_c", INSIDE_TRIP},
    {"charge_temp_window", "charge_temp_min_c < charge_temp_max_c",
     "a minimum must lie below its maximum"},
    {"charge_fills", "cell_full_v < cell_charge_v", "the inverter must charge past 100 %"},
    {"charge_is_safe", "cell_charge_v < cell_max_v", "the inverter must not make the board trip"},
    {"cell_float", "cell_float_v < cell_charge_v", "floating is below the charge voltage"},
};

const struct driver_command jk_switch_commands[] = {
    {"charge_on", "Let the battery be charged again"},
    {"charge_off", "Switch charging off. A charger can be damaged by losing its battery"},
    {"discharge_on", "Let the battery be discharged again. Its terminals become live"},
    {"discharge_off", "Switch discharging off. All that the battery powers goes off, perhaps this "
                      "computer too"},
    {"balance_on", "Let the balancer work"},
    {"balance_off", "Stop the balancer. The cells will drift apart"},
    {0},
};

/* In the order of the commands. */
static const struct jk_setting switchings[] = {
    {CHARGE_SWITCH, 1},    {CHARGE_SWITCH, 0},   {DISCHARGE_SWITCH, 1},
    {DISCHARGE_SWITCH, 0}, {BALANCER_SWITCH, 1}, {BALANCER_SWITCH, 0},
};

void jk_settings_init(struct jk_settings *settings)
{
    settings->table =
        (struct param_table){settings->params, COUNT(all_settings), rules, COUNT(rules)};
    for (size_t i = 0; i < COUNT(all_settings); i++)
        settings->params[i] = all_settings[i].param;
    param_set_clear(&settings->held);
}

static size_t index_of(size_t offset)
{
    size_t index = 0;

    while (all_settings[index].offset != offset)
        index++;
    return index;
}

bool jk_settings_read(struct jk_settings *settings, struct span block)
{
    int64_t cells = span_number(block, CELL_COUNT, S32_LE);

    if (cells < 1 || cells > CELLS_MAX || span_number(block, CELL_MAX, S32_LE) <= 0)
        return false;

    jk_settings_init(settings);
    for (size_t i = 0; i < COUNT(all_settings); i++)
        settings->held.values[i] =
            span_number(block, all_settings[i].offset, S32_LE) * all_settings[i].param.step;

    /* Early firmware asks nothing of the inverter, which is not to block changes to the rest. */
    if (span_number(block, CELL_CHARGE, S32_LE) == 0) {
        settings->table.rule_count -= INVERTER_RULES;
        for (size_t offset = CELL_CHARGE; offset <= CELL_FLOAT; offset += JK_SETTING_SIZE) {
            settings->params[index_of(offset)].read_only = true;
            settings->held.values[index_of(offset)] = PARAM_NONE;
        }
    }
    return true;
}

int32_t jk_settings_capacity(const struct jk_settings *settings)
{
    int64_t capacity = settings->held.values[index_of(CAPACITY)];

    return capacity > 0 ? value_of(capacity / (MICRO(1) / AMPERE_HOUR)) : VALUE_UNKNOWN;
}

struct jk_setting jk_setting_of_param(const struct param_set *set, param_mask param)
{
    size_t index = 0;

    while (!(param & PARAM_BIT(index)))
        index++;
    return (struct jk_setting){all_settings[index].offset,
                               (int32_t)(set->values[index] / all_settings[index].param.step)};
}

struct jk_setting jk_setting_of_command(size_t index)
{
    return switchings[index];
}

bool jk_settings_hold(const struct jk_settings *settings, struct jk_setting setting)
{
    size_t index = index_of(setting.offset);

    return settings->held.values[index] == setting.number * all_settings[index].param.step;
}
