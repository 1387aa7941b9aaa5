#include "drivers/jbd/settings.h"

#include <string.h>

enum {
    FUNCTIONS = 0x2d,
    FUNCTION_TENFOLD = 0x1000,
    LAST_REQUIRED = 0x29,
    ZERO_CELSIUS = 2731, /* in tenths of a kelvin */
};

enum part {
    WORD,
    SIGNED_WORD,
    HIGH_BYTE,
    LOW_BYTE,
};

/* One count of the register is one step of the parameter. */
struct setting {
    int address;
    struct param param;
    enum part part;
    int zero;
    bool may_be_tenfold;
};

/* There are no defaults: the right values depend on the chemistry and the number of cells. */
#define PARAM(name, label, group, min, max, step)                                                  \
    {                                                                                              \
        name, label, group, MICRO(min), MICRO(max), MICRO(step), PARAM_NONE                        \
    }
#define FIXED(name, label, step)                                                                   \
    {                                                                                              \
        name, label, "Pack", 0, MICRO(step) * UINT16_MAX, MICRO(step), PARAM_NONE,                 \
            .read_only = true                                                                      \
    }
#define CELL(name, label) PARAM(name, label, "Cell voltage", 1, 4.6, 0.001)
#define PACK(name, label) PARAM(name, label, "Pack voltage", 1, 150, 0.01)
#define TEMPERATURE(name, label)                                                                   \
    PARAM(name, label, "Temperature", -50, 100, 0.1), WORD, ZERO_CELSIUS
#define CURRENT(name, label, min, max)                                                             \
    PARAM(name, label, "Current", min, max, 0.01), SIGNED_WORD, .may_be_tenfold = true
#define DELAY(name, label) PARAM(name, label, "Delays", 0, 255, 1)

static const struct setting all_settings[] = {
    {0x24, CELL("cell_max_v", "Cell over-voltage")},
    {0x25, CELL("cell_max_release_v", "Cell over-voltage release")},
    {0x26, CELL("cell_min_v", "Cell under-voltage")},
    {0x27, CELL("cell_min_release_v", "Cell under-voltage release")},
    {0x36, PARAM("cell_max_backup_v", "Second-level over-voltage", "Cell voltage", 1, 5, 0.001)},
    {0x37, PARAM("cell_min_backup_v", "Second-level under-voltage", "Cell voltage", 0, 4, 0.001)},
    {0x20, PACK("pack_max_v", "Pack over-voltage")},
    {0x21, PACK("pack_max_release_v", "Pack over-voltage release")},
    {0x22, PACK("pack_min_v", "Pack under-voltage")},
    {0x23, PACK("pack_min_release_v", "Pack under-voltage release")},
    {0x28, CURRENT("charge_current_max_a", "Charge over-current", 0.01, 327.67)},
    {0x29, CURRENT("discharge_current_max_a", "Discharge over-current", -327.68, -0.01)},
    {0x18, TEMPERATURE("charge_temp_max_c", "Too hot to charge")},
    {0x19, TEMPERATURE("charge_temp_max_release_c", "Too hot to charge: release")},
    {0x1a, TEMPERATURE("charge_temp_min_c", "Too cold to charge")},
    {0x1b, TEMPERATURE("charge_temp_min_release_c", "Too cold to charge: release")},
    {0x1c, TEMPERATURE("discharge_temp_max_c", "Too hot to discharge")},
    {0x1d, TEMPERATURE("discharge_temp_max_release_c", "Too hot to discharge: release")},
    {0x1e, TEMPERATURE("discharge_temp_min_c", "Too cold to discharge")},
    {0x1f, TEMPERATURE("discharge_temp_min_release_c", "Too cold to discharge: release")},
    {0x2a, PARAM("balance_start_v", "Balance from", "Balancing", 0, 5, 0.001)},
    {0x2b, PARAM("balance_spread_mv", "Balance above a spread of", "Balancing", 0, 1000, 1)},
    {0x3d, DELAY("cell_max_delay_s", "Cell over-voltage delay"), LOW_BYTE},
    {0x3d, DELAY("cell_min_delay_s", "Cell under-voltage delay"), HIGH_BYTE},
    {0x3c, DELAY("pack_max_delay_s", "Pack over-voltage delay"), LOW_BYTE},
    {0x3c, DELAY("pack_min_delay_s", "Pack under-voltage delay"), HIGH_BYTE},
    {0x3e, DELAY("charge_current_delay_s", "Charge over-current delay"), HIGH_BYTE},
    {0x3e, DELAY("charge_current_release_s", "Charge over-current release"), LOW_BYTE},
    {0x3f, DELAY("discharge_current_delay_s", "Discharge over-current delay"), HIGH_BYTE},
    {0x3f, DELAY("discharge_current_release_s", "Discharge over-current release"), LOW_BYTE},
    {0x3a, DELAY("charge_temp_max_delay_s", "Too hot to charge: delay"), LOW_BYTE},
    {0x3a, DELAY("charge_temp_min_delay_s", "Too cold to charge: delay"), HIGH_BYTE},
    {0x3b, DELAY("discharge_temp_max_delay_s", "Too hot to discharge: delay"), LOW_BYTE},
    {0x3b, DELAY("discharge_temp_min_delay_s", "Too cold to discharge: delay"), HIGH_BYTE},
    {0x10, FIXED("capacity_ah", "Design capacity", 0.01), .may_be_tenfold = true},
    {0x2f, FIXED("cell_count", "Cells", 1)},
    {FUNCTIONS, FIXED("function_bits", "Function bits", 1)},
};

#define INSIDE_TRIP "a release must lie inside its trip level"
#define IN_ORDER "a minimum must lie below its maximum"

/* clang-format off */
#define WINDOW_RULES(what, unit)                                                                   \
    {what "_max_release", what "_max_release" unit " < " what "_max" unit, INSIDE_TRIP},         \
    {what "_min_release", what "_min" unit " < " what "_min_release" unit, INSIDE_TRIP},         \
    {what "_window", what "_min" unit " < " what "_max" unit, IN_ORDER},                           \
    {what "_release_window", what "_min_release" unit " < " what "_max" unit,                      \
     "the board would never release without passing the maximum"},                                 \
    {what "_recovery_window", what "_min" unit " < " what "_max_release" unit,                     \
     "the board would never release without passing the minimum"}
/* clang-format on */

static const struct param_rule rules[] = {
    WINDOW_RULES("cell", "_v"),
    WINDOW_RULES("pack", "_v"),
    WINDOW_RULES("charge_temp", "_c"),
    WINDOW_RULES("discharge_temp", "_c"),
};

void jbd_settings_init(struct jbd_settings *settings)
{
    *settings = (struct jbd_settings){
        .table = {settings->params, COUNT(all_settings), rules, COUNT(rules), .needs_saving = true},
    };
    for (size_t i = 0; i < COUNT(all_settings); i++)
        settings->params[i] = all_settings[i].param;
}

void jbd_settings_forget(struct jbd_settings *settings)
{
    memset(settings->known, 0, sizeof settings->known);
}

int jbd_settings_next(int address, param_mask params)
{
    int next = JBD_REGISTER_END;

    for (size_t i = 0; i < COUNT(all_settings); i++)
        if ((params & PARAM_BIT(i)) && all_settings[i].address >= address)
            next = MIN(next, all_settings[i].address);
    return next;
}

bool jbd_settings_required(int address)
{
    return address <= LAST_REQUIRED;
}

static struct param fit(const struct jbd_settings *settings, const struct setting *setting)
{
    struct param param = setting->param;
    bool tenfold = settings->known[FUNCTIONS] ? settings->words[FUNCTIONS] & FUNCTION_TENFOLD
                                              : settings->tenfold;

    if (tenfold && setting->may_be_tenfold) {
        param.min *= 10;
        param.max *= 10;
        param.step *= 10;
    }
    /* What a board lacks is not to stand in the way of changing the rest. */
    if (!settings->present[setting->address] && !jbd_settings_required(setting->address))
        param.read_only = true;
    return param;
}

static int count_in(uint16_t word, enum part part)
{
    switch (part) {
    case SIGNED_WORD:
        return (int16_t)word;
    case HIGH_BYTE:
        return word >> 8;
    case LOW_BYTE:
        return word & 0xff;
    default:
        return word;
    }
}

void jbd_settings_decode(struct jbd_settings *settings, struct param_set *set)
{
    param_set_clear(set);
    for (size_t i = 0; i < COUNT(all_settings); i++) {
        const struct setting *setting = &all_settings[i];
        int count = count_in(settings->words[setting->address], setting->part);

        settings->params[i] = fit(settings, setting);
        if (settings->known[setting->address])
            set->values[i] = (count - setting->zero) * settings->params[i].step;
    }
}

uint16_t jbd_settings_encode(const struct jbd_settings *settings, int address,
                             const struct param_set *set)
{
    uint16_t word = 0;

    for (size_t i = 0; i < COUNT(all_settings); i++) {
        const struct setting *setting = &all_settings[i];

        if (setting->address == address) {
            uint16_t count = (uint16_t)(set->values[i] / settings->params[i].step + setting->zero);

            word |= setting->part == HIGH_BYTE ? count << 8 : count;
        }
    }
    return word;
}
