/* The switches by which a board stops a charge or a discharge. One that is off is no alarm. */
#pragma once

#include "core/sample.h"

enum {
    POWER_SWITCHES = 5
};

struct power_switch {
    enum reading reading;
    const char *when_off;
};

extern const struct power_switch power_switches[POWER_SWITCHES];

/* A bit for each of those that is known to be off. */
unsigned switches_off(const struct sample *sample);
