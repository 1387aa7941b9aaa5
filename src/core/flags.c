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
    [FLAG_MODULE_MISSING] =
        CRITICAL("module_missing", "A module has stopped reporting",
                 "Its cells are not being watched. Check its power and wiring."),
    [FLAG_PACK_MISSING] = WARNING("pack_missing", "A pack of the bank has stopped reporting",
                                  "The bank's totals leave it out. Check that pack and its link."),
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
