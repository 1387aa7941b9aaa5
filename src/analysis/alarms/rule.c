#include "analysis/alarms/rule.h"

#include <stdio.h>
#include <string.h>

#include "core/decimal.h"
#include "core/units.h"

#define CRITICAL(name, meaning, advice) .about = {name, SEVERITY_CRITICAL, meaning, advice}
#define WARNING(name, meaning, advice) .about = {name, SEVERITY_WARNING, meaning, advice}
#define BEFORE(name, meaning, advice)                                                              \
    .warning = {name "_warning", SEVERITY_WARNING, meaning, advice}

#define UPPER(name, digits) .limit_name = (name), .upper = true, .decimals = (digits)
#define LOWER(name, digits) .limit_name = (name), .decimals = (digits)
#define HYSTERESIS(key, standard) .hysteresis_key = (key), .hysteresis = (standard)

enum {
    WATT_DECIMALS = 2
};

const struct flag_info alarm_silent = {"silent", SEVERITY_WARNING,
                                       "The board has stopped sending readings",
                                       "Check its power and the cable. Until it is back, nothing "
                                       "here knows the state of the battery."};

const struct alarm_rule alarm_rules[ALARM_COUNT] = {
    [ALARM_CELL_HIGH] = {CRITICAL(
                             "cell_high", "A cell's voltage is too high",
                             "Stop charging. Check the charger's voltage and the cells' balance."),
                         BEFORE("cell_high", "A cell's voltage is near its upper limit",
                                "Lower the charger's voltage, or let the cells balance."),
                         UPPER("cell_max_v", VOLT_DECIMALS),
                         HYSTERESIS("alarm_cell_hysteresis_v", 0.02), .margin = 0.025,
                         .subject = "Cell"},
    [ALARM_CELL_LOW] = {CRITICAL("cell_low", "A cell's voltage is too low",
                                 "Remove the load and charge soon."),
                        BEFORE("cell_low", "A cell's voltage is near its lower limit",
                               "Reduce the load and charge soon."),
                        LOWER("cell_min_v", VOLT_DECIMALS),
                        HYSTERESIS("alarm_cell_hysteresis_v", 0.02), .margin = 0.1,
                        .subject = "Cell"},
    [ALARM_PACK_HIGH] = {CRITICAL("pack_high", "The pack's voltage is too high",
                                  "Stop charging and check the charger's voltage."),
                         BEFORE("pack_high", "The pack's voltage is near its upper limit",
                                "Check the charger's voltage."),
                         UPPER("pack_max_v", VOLT_DECIMALS),
                         HYSTERESIS("alarm_pack_hysteresis_v", 0.1), .margin_share = 0.005,
                         .subject = "The pack"},
    [ALARM_PACK_LOW] = {CRITICAL("pack_low", "The pack's voltage is too low",
                                 "Remove the load and charge soon."),
                        BEFORE("pack_low", "The pack's voltage is near its lower limit",
                               "Reduce the load and charge soon."),
                        LOWER("pack_min_v", VOLT_DECIMALS),
                        HYSTERESIS("alarm_pack_hysteresis_v", 0.1), .margin_share = 0.03,
                        .subject = "The pack"},
    [ALARM_CHARGE_CURRENT_HIGH] = {CRITICAL("charge_current_high", "The charge current is too high",
                                            "Lower the charger's current."),
                                   BEFORE("charge_current_high",
                                          "The charge current is near its limit",
                                          "Check the charger's current."),
                                   UPPER("charge_current_max_a", MILLI_DECIMALS),
                                   .is_magnitude = true,
                                   HYSTERESIS("alarm_current_hysteresis_a", 0.1),
                                   .margin_share = 0.1, .subject = "Charging"},
    [ALARM_DISCHARGE_CURRENT_HIGH] =
        {CRITICAL("discharge_current_high", "The discharge current is too high",
                  "Reduce the load."),
         BEFORE("discharge_current_high", "The discharge current is near its limit",
                "Add no more load."),
         UPPER("discharge_current_max_a", MILLI_DECIMALS), .is_magnitude = true,
         HYSTERESIS("alarm_current_hysteresis_a", 0.1), .margin_share = 0.1,
         .subject = "Discharging"},
    [ALARM_TEMP_HIGH] =
        {CRITICAL(
             "temp_high", "The battery is too hot",
             "Stop charging and discharging. If it keeps heating, keep away and call for help."),
         BEFORE("temp_high", "The battery is getting hot",
                "Reduce the current and check the cooling."),
         UPPER("temp_max_c", MILLI_DECIMALS), .delay = DELAY_TEMP,
         HYSTERESIS("alarm_temp_hysteresis_c", 2), .margin = 5, .subject = "Temperature"},
    [ALARM_TEMP_LOW] = {CRITICAL("temp_low", "The battery is too cold to use",
                                 "Let it warm up before charging or discharging."),
                        BEFORE("temp_low", "The battery is getting cold", "Keep the battery warm."),
                        LOWER("temp_min_c", MILLI_DECIMALS), .delay = DELAY_TEMP,
                        HYSTERESIS("alarm_temp_hysteresis_c", 2), .margin = 5,
                        .subject = "Temperature"},
    [ALARM_SPREAD_HIGH] = {WARNING("spread_high", "The cells' voltages are too far apart",
                                   "Look for a weak cell or a loose connection."),
                           UPPER("cell_spread_max_mv", 1), .is_magnitude = true,
                           HYSTERESIS("alarm_spread_hysteresis_mv", 10),
                           .subject = "The spread of the cells"},
    [ALARM_SOC_LOW] = {WARNING("soc_low", "The battery is almost empty",
                               "Remove the load and charge soon."),
                       LOWER("soc_min_pct", MILLI_DECIMALS),
                       HYSTERESIS("alarm_soc_hysteresis_pct", 2), .subject = "The state of charge"},
    [ALARM_TEMP_COVERAGE_LOW] =
        {CRITICAL("temp_coverage_low", "Too few temperature sensors work",
                  "Check their plugs and wires. The board cannot protect what it cannot measure."),
         BEFORE("temp_coverage_low", "Only just enough temperature sensors work",
                "Repair those that have failed."),
         LOWER("temp_coverage_min_pct", MILLI_DECIMALS), .delay = DELAY_TEMP, .margin_share = 0.05,
         .subject = "The share of cells with a temperature"},
    [ALARM_CHARGE_POWER_HIGH] = {CRITICAL("charge_power_high", "The charge power is too high",
                                          "Lower the charger's power."),
                                 BEFORE("charge_power_high", "The charge power is near its limit",
                                        "Check the charger's power."),
                                 UPPER("charge_power_max_w", WATT_DECIMALS), .is_magnitude = true,
                                 HYSTERESIS("alarm_power_hysteresis_w", 10), .margin_share = 0.1,
                                 .subject = "Charging"},
    [ALARM_DISCHARGE_POWER_HIGH] =
        {CRITICAL("discharge_power_high", "The discharge power is too high", "Reduce the load."),
         BEFORE("discharge_power_high", "The discharge power is near its limit",
                "Add no more load."),
         UPPER("discharge_power_max_w", WATT_DECIMALS), .is_magnitude = true,
         HYSTERESIS("alarm_power_hysteresis_w", 10), .margin_share = 0.1, .subject = "Discharging"},
    [ALARM_TEMP_RISE_HIGH] =
        {CRITICAL(
             "temp_rise_high", "The battery is heating up very fast",
             "Stop charging and discharging. If it keeps heating, keep away and call for help."),
         BEFORE("temp_rise_high", "The battery is heating up fast",
                "Reduce the current, and look for a hot cell or connection."),
         UPPER("temp_rise_max_c", MILLI_DECIMALS), .is_magnitude = true, .delay = DELAY_TEMP,
         HYSTERESIS("alarm_temp_hysteresis_c", 2), .margin_share = 0.5, .subject = "Temperature",
         .verb = "rose by", .context = " in a minute"},
    [ALARM_CHARGE_TEMP_LOW] =
        {CRITICAL("charge_temp_low", "The battery is being charged while it is too cold",
                  "Stop charging until the battery is warm: charging in the cold damages cells."),
         BEFORE("charge_temp_low", "It is nearly too cold to charge",
                "Lower the charge current or warm the battery."),
         LOWER("charge_temp_min_c", MILLI_DECIMALS), .delay = DELAY_TEMP,
         HYSTERESIS("alarm_temp_hysteresis_c", 2), .margin = 2, .subject = "Temperature",
         .context = " while charging"},
    [ALARM_PACK_IDLE] =
        {WARNING(
             "pack_idle", "A pack carries almost no current while the others do",
             "Check its fuse, its switch and its cables, and whether its board has switched off."),
         LOWER("pack_current_min_pct", MILLI_DECIMALS), .delay = DELAY_BANK, .hysteresis = 5,
         .subject = "The pack", .verb = "carries", .context = " of its share of the current"},
    [ALARM_PACK_SOC_APART] = {WARNING("pack_soc_apart",
                                      "A pack's state of charge is far from the others'",
                                      "Charge the bank until all packs are full. If they part "
                                      "again, check that pack's cables."),
                              UPPER("pack_soc_gap_max_pct", MILLI_DECIMALS), .is_magnitude = true,
                              .delay = DELAY_BANK, HYSTERESIS("alarm_soc_hysteresis_pct", 2),
                              .subject = "The state of charge", .verb = "is",
                              .context = " from the other packs'"},
};

bool alarm_is_warning_level(const char *name)
{
    for (const struct alarm_rule *rule = alarm_rules; rule < alarm_rules + ALARM_COUNT; rule++)
        if (rule->warning.name && strcmp(name, rule->warning.name) == 0)
            return true;
    return false;
}

const struct flag_info *alarm_find(const char *name)
{
    for (const struct alarm_rule *rule = alarm_rules; rule < alarm_rules + ALARM_COUNT; rule++) {
        if (strcmp(name, rule->about.name) == 0)
            return &rule->about;
        if (rule->warning.name && strcmp(name, rule->warning.name) == 0)
            return &rule->warning;
    }
    return strcmp(name, alarm_silent.name) == 0 ? &alarm_silent : NULL;
}

void alarm_describe(enum alarm_id id, const struct alarm_reading *reading, int32_t limit,
                    enum tense tense, char *out, size_t size)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    const char *unit = unit_of_name(rule->limit_name);
    const char *verb = rule->upper ? "rose to" : "fell to", *side = rule->upper ? "above" : "below";
    char number[16] = "";

    if (rule->verb || tense == TENSE_PRESENT)
        verb = rule->verb ? rule->verb : "is at";
    if (!alarm_beyond(id, reading->value, limit))
        side = "only just within"; /* the hysteresis keeps it raised */
    if (reading->cell > 0)
        snprintf(number, sizeof number, " %d", reading->cell);
    snprintf(
        out, size, "%s%s%s%s %s %s %s%s, %s %s %s", reading->pack, reading->pack[0] ? ": " : "",
        rule->subject, number, verb, decimal_text(reading->value, rule->decimals).text, unit,
        rule->context ? rule->context : "", side, decimal_text(limit, rule->decimals).text, unit);
}
