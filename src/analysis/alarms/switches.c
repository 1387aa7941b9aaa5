#include "analysis/alarms/switches.h"

const struct power_switch power_switches[POWER_SWITCHES] = {
    {READING_CHARGE_FET, "The charge FET is off"},
    {READING_DISCHARGE_FET, "The discharge FET is off"},
    {READING_OUTPUT_ON, "The output is off"},
    {READING_CHARGE_ALLOWED, "The board does not allow charging"},
    {READING_DISCHARGE_ALLOWED, "The board does not allow discharging"},
};

unsigned switches_off(const struct sample *sample)
{
    unsigned mask = 0;

    for (size_t i = 0; i < POWER_SWITCHES; i++)
        mask |= (unsigned)(sample->readings[power_switches[i].reading] == 0) << i;
    return mask;
}
