#include "core/flags.h"

#include <stddef.h>

#include "core/names.h"

#define CRITICAL(name, meaning, advice)                                                            \
    {                                                                                              \
        name, SEVERITY_CRITICAL, meaning, advice                                                   \
    }
#define WARNING(name, meaning, advice)                                                             \
    {                                                                                              \
        name, SEVERITY_WARNING, meaning, advice                                                    \
    }

#define ALARM_BIT(n)                                                                               \
    [FLAG_ALARM_BIT_0 + (n)] = CRITICAL("alarm_bit_" #n, "The board raises its alarm bit " #n,     \
                                        "Look the bit up in the board's own documentation.")
#define ALARM_BITS(a, b, c, d) ALARM_BIT(a), ALARM_BIT(b), ALARM_BIT(c), ALARM_BIT(d)

const char *const severity_names[] = {"info", "warning", "critical", NULL};

const struct flag_info flag_info[FLAG_COUNT] = {
    [FLAG_OVER_TEMPERATURE] = CRITICAL(
        "over_temperature", "The battery is too hot",
        "Stop charging and discharging. If it keeps heating, keep away and call for help."),
    [FLAG_UNDER_TEMPERATURE] = CRITICAL("under_temperature", "The battery is too cold to use",
                                        "Let it warm up before charging or discharging."),
    [FLAG_OVER_CURRENT] = CRITICAL("over_current", "The current passed the board's limit",
                                   "Find the short or the overload before switching on again."),
    [FLAG_CELL_OVER_VOLTAGE] =
        CRITICAL("cell_over_voltage", "A cell's voltage is too high",
                 "Stop charging. Check the charger's voltage and the cells' balance."),
    [FLAG_CELL_UNDER_VOLTAGE] = CRITICAL("cell_under_voltage", "A cell's voltage is too low",
                                         "Remove the load and charge soon."),
    [FLAG_CHARGE_TOO_HOT] = WARNING("charge_too_hot", "It is too hot to charge",
                                    "Let the battery cool before charging."),
    [FLAG_CHARGE_TOO_COLD] = WARNING("charge_too_cold", "It is too cold to charge",
                                     "Warm the battery first: charging in the cold damages cells."),
    [FLAG_DISCHARGE_TOO_HOT] = CRITICAL("discharge_too_hot", "It is too hot to discharge",
                                        "Remove the load and let the battery cool."),
    [FLAG_DISCHARGE_TOO_COLD] = WARNING("discharge_too_cold", "It is too cold to discharge",
                                        "Let the battery warm up before using it."),
    [FLAG_PACK_OVER_VOLTAGE] = CRITICAL("pack_over_voltage", "The pack's voltage is too high",
                                        "Stop charging and check the charger's voltage."),
    [FLAG_PACK_UNDER_VOLTAGE] = CRITICAL("pack_under_voltage", "The pack's voltage is too low",
                                         "Remove the load and charge soon."),
    [FLAG_CHARGE_OVER_CURRENT] = CRITICAL("charge_over_current", "The charge current is too high",
                                          "Lower the charger's current."),
    [FLAG_DISCHARGE_OVER_CURRENT] =
        CRITICAL("discharge_over_current", "The discharge current is too high", "Reduce the load."),
    [FLAG_SHORT_CIRCUIT] =
        CRITICAL("short_circuit", "The board saw a short circuit",
                 "Disconnect the load and inspect the wiring before switching on again."),
    [FLAG_CURRENT_FAULT] = CRITICAL("current_fault", "The board reports a current fault",
                                    "Check the load, the charger and the current sensor."),
    [FLAG_VOLTAGE_FAULT] = CRITICAL("voltage_fault", "The board reports a voltage fault",
                                    "Stop charging and discharging, and check the cell voltages."),
    [FLAG_TEMPERATURE_FAULT] =
        CRITICAL("temperature_fault", "The board reports a temperature fault",
                 "Stop charging and discharging, and check the temperatures."),
    [FLAG_TEMP_SENSOR_FAULT] =
        WARNING("temp_sensor_fault", "A temperature sensor has failed",
                "Check its plug and wire. The board cannot protect what it cannot measure."),
    [FLAG_OPEN_WIRE] = CRITICAL("open_wire", "A cell's sense wire is broken",
                                "Stop charging and repair the wire: that cell is not protected."),
    [FLAG_INSULATION_FAULT] =
        CRITICAL("insulation_fault", "The insulation resistance is too low",
                 "Do not touch the chassis. Isolate the pack and find the leak."),
    [FLAG_COMMUNICATION_FAULT] =
        WARNING("communication_fault", "The board reports a communication fault",
                "Check the cables and their termination."),
    [FLAG_BOARD_FAULT] = CRITICAL("board_fault", "The board reports a fault of its own",
                                  "Do not rely on its protection until it has been checked."),
    [FLAG_FET_TOO_HOT] = CRITICAL("fet_too_hot", "The board's switches are too hot",
                                  "Reduce the current and let the board cool."),
    [FLAG_AMBIENT_TOO_HOT] = CRITICAL("ambient_too_hot", "The air around the battery is too hot",
                                      "Stop using the battery and ventilate its place."),
    [FLAG_AMBIENT_TOO_COLD] = WARNING("ambient_too_cold", "The air around the battery is too cold",
                                      "Warm the battery's place before charging."),
    [FLAG_SOC_LOW] =
        WARNING("soc_low", "The battery is almost empty", "Remove the load and charge soon."),
    [FLAG_SOC_HIGH] =
        WARNING("soc_high", "The battery is fuller than the board's limit", "Stop charging."),
    [FLAG_TOO_LOW_TO_CHARGE] =
        CRITICAL("too_low_to_charge", "A cell is too deeply discharged to be charged",
                 "Do not force a charge: the cell may be damaged. Have it checked."),
    [FLAG_CELL_IMBALANCE] = CRITICAL("cell_imbalance", "The cells' voltages are too far apart",
                                     "Look for a weak cell or a loose connection."),
    [FLAG_TEMP_IMBALANCE] =
        CRITICAL("temp_imbalance", "The temperatures in the pack are too far apart",
                 "Stop using the battery and look for a hot cell or connection."),
    [FLAG_CELL_FAULT] = CRITICAL("cell_fault", "The board reports a failed cell",
                                 "Stop using the battery and have it checked."),
    [FLAG_CHARGER_OVER_VOLTAGE] =
        CRITICAL("charger_over_voltage", "The charger's voltage is too high",
                 "Disconnect the charger and check its setting."),
    [FLAG_REVERSE_POLARITY] =
        CRITICAL("reverse_polarity", "Something is connected the wrong way round",
                 "Disconnect it, and check plus and minus."),
    [FLAG_CHARGE_FET_FAULT] =
        CRITICAL("charge_fet_fault", "The charge switch has failed",
                 "Disconnect the charger: the board may be unable to stop a charge."),
    [FLAG_DISCHARGE_FET_FAULT] =
        CRITICAL("discharge_fet_fault", "The discharge switch has failed",
                 "Disconnect the load: the board may be unable to cut it off."),
    [FLAG_CONTACTOR_FAULT] =
        CRITICAL("contactor_fault", "A contactor has failed",
                 "Isolate the pack by other means. Its terminals may be live."),
    [FLAG_PRECHARGE_FAULT] =
        WARNING("precharge_fault", "The precharge has failed",
                "Look for a short or a load that is on while the pack connects."),
    [FLAG_VOLTAGE_SENSOR_FAULT] =
        CRITICAL("voltage_sensor_fault", "The board cannot measure a voltage",
                 "Stop charging and check the sense wires."),
    [FLAG_CURRENT_SENSOR_FAULT] =
        CRITICAL("current_sensor_fault", "The board cannot measure the current",
                 "Check the shunt and its wires. Do not trust the state of charge."),
    [FLAG_AUX_OVER_VOLTAGE] =
        WARNING("aux_over_voltage", "The second battery's voltage is too high",
                "Check the charger of that battery."),
    [FLAG_AUX_UNDER_VOLTAGE] = WARNING(
        "aux_under_voltage", "The second battery's voltage is too low", "Charge that battery."),
    [FLAG_GENERAL_ALARM] = CRITICAL("general_alarm", "The board raises an alarm without naming it",
                                    "Look at the battery's own display or lights."),
    [FLAG_MODULE_MISSING] =
        CRITICAL("module_missing", "A module has stopped reporting",
                 "Its cells are not being watched. Check its power and wiring."),
    [FLAG_PACK_MISSING] = WARNING("pack_missing", "A pack of the bank has stopped reporting",
                                  "The bank's totals leave it out. Check that pack and its link."),
    [FLAG_CELL_OVER_VOLTAGE_WARNING] =
        WARNING("cell_over_voltage_warning", "A cell's voltage is getting high",
                "Lower the charge voltage if this happens often."),
    [FLAG_CELL_UNDER_VOLTAGE_WARNING] =
        WARNING("cell_under_voltage_warning", "A cell's voltage is getting low",
                "Reduce the load and charge soon."),
    [FLAG_PACK_OVER_VOLTAGE_WARNING] =
        WARNING("pack_over_voltage_warning", "The pack's voltage is getting high",
                "Check the charger's voltage."),
    [FLAG_PACK_UNDER_VOLTAGE_WARNING] =
        WARNING("pack_under_voltage_warning", "The pack's voltage is getting low",
                "Reduce the load and charge soon."),
    [FLAG_OVER_CURRENT_WARNING] = WARNING("over_current_warning", "The current is near the limit",
                                          "Reduce the load or the charge current."),
    [FLAG_CHARGE_OVER_CURRENT_WARNING] =
        WARNING("charge_over_current_warning", "The charge current is near the limit",
                "Lower the charger's current."),
    [FLAG_DISCHARGE_OVER_CURRENT_WARNING] =
        WARNING("discharge_over_current_warning", "The discharge current is near the limit",
                "Reduce the load."),
    [FLAG_OVER_TEMPERATURE_WARNING] =
        WARNING("over_temperature_warning", "The battery is getting hot",
                "Reduce the current and check the ventilation."),
    [FLAG_UNDER_TEMPERATURE_WARNING] =
        WARNING("under_temperature_warning", "The battery is getting cold",
                "Keep it warm, above all while charging."),
    [FLAG_CHARGE_TOO_HOT_WARNING] = WARNING(
        "charge_too_hot_warning", "It is nearly too hot to charge", "Lower the charge current."),
    [FLAG_CHARGE_TOO_COLD_WARNING] =
        WARNING("charge_too_cold_warning", "It is nearly too cold to charge",
                "Lower the charge current or warm the battery."),
    [FLAG_DISCHARGE_TOO_HOT_WARNING] = WARNING(
        "discharge_too_hot_warning", "It is nearly too hot to discharge", "Reduce the load."),
    [FLAG_DISCHARGE_TOO_COLD_WARNING] = WARNING(
        "discharge_too_cold_warning", "It is nearly too cold to discharge", "Warm the battery."),
    [FLAG_FET_TOO_HOT_WARNING] = WARNING(
        "fet_too_hot_warning", "The board's switches are getting hot", "Reduce the current."),
    [FLAG_AMBIENT_TOO_HOT_WARNING] =
        WARNING("ambient_too_hot_warning", "The air around the battery is getting hot",
                "Ventilate the battery's place."),
    [FLAG_AMBIENT_TOO_COLD_WARNING] =
        WARNING("ambient_too_cold_warning", "The air around the battery is getting cold",
                "Keep the battery's place warm."),
    [FLAG_SOC_LOW_WARNING] =
        WARNING("soc_low_warning", "The charge is getting low", "Charge soon."),
    [FLAG_SOC_HIGH_WARNING] = WARNING(
        "soc_high_warning", "The charge is near the board's upper limit", "Let the charge end."),
    [FLAG_CELL_IMBALANCE_WARNING] =
        WARNING("cell_imbalance_warning", "The cells' voltages are drifting apart",
                "Charge fully and give the balancer time."),
    [FLAG_TEMP_IMBALANCE_WARNING] =
        WARNING("temp_imbalance_warning", "The temperatures in the pack are drifting apart",
                "Look for a warm connection or uneven cooling."),
    [FLAG_BOARD_WARNING] =
        WARNING("board_warning",
                "The board reports a minor fault of its own, such as its clock or calibration",
                "Have it checked when you can."),
    [FLAG_GENERAL_WARNING] =
        WARNING("general_warning", "The board raises a warning without naming it",
                "Look at the battery's own display or lights."),
    ALARM_BITS(0, 1, 2, 3),
    ALARM_BITS(4, 5, 6, 7),
    ALARM_BITS(8, 9, 10, 11),
    ALARM_BITS(12, 13, 14, 15),
    ALARM_BITS(16, 17, 18, 19),
    ALARM_BITS(20, 21, 22, 23),
    ALARM_BITS(24, 25, 26, 27),
    ALARM_BITS(28, 29, 30, 31),
};

bool flag_find(const char *name, enum flag *flag)
{
    for (enum flag candidate = 0; candidate < FLAG_COUNT; candidate++) {
        if (name_equals(name, flag_info[candidate].name)) {
            *flag = candidate;
            return true;
        }
    }
    return false;
}
