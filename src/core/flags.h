/* The one vocabulary of what boards complain about. Names are stored; the enum's order is free. */
#pragma once

#include <stdbool.h>

enum severity {
    SEVERITY_INFO,
    SEVERITY_WARNING,
    SEVERITY_CRITICAL,
};

enum flag {
    FLAG_OVER_TEMPERATURE,
    FLAG_UNDER_TEMPERATURE,
    FLAG_OVER_CURRENT,
    FLAG_CELL_OVER_VOLTAGE,
    FLAG_CELL_UNDER_VOLTAGE,
    FLAG_CHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD,
    FLAG_DISCHARGE_TOO_HOT,
    FLAG_DISCHARGE_TOO_COLD,
    FLAG_PACK_OVER_VOLTAGE,
    FLAG_PACK_UNDER_VOLTAGE,
    FLAG_CHARGE_OVER_CURRENT,
    FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_SHORT_CIRCUIT,
    FLAG_CURRENT_FAULT,
    FLAG_VOLTAGE_FAULT,
    FLAG_TEMPERATURE_FAULT,
    FLAG_TEMP_SENSOR_FAULT,
    FLAG_OPEN_WIRE,
    FLAG_INSULATION_FAULT,
    FLAG_COMMUNICATION_FAULT,
    FLAG_BOARD_FAULT,
    FLAG_MODULE_MISSING,
    FLAG_PACK_MISSING,
    FLAG_ALARM_BIT_0, /* and 31 more, for registers whose bits nobody has documented */
    FLAG_COUNT = FLAG_ALARM_BIT_0 + 32
};

struct flag_info {
    const char *name;
    enum severity severity;
    const char *meaning; /* in plain words */
    const char *advice;  /* what to do about it */
};

extern const struct flag_info flag_info[FLAG_COUNT];

/* "info", "warning" and "critical", then NULL. */
extern const char *const severity_names[];

bool flag_find(const char *name, enum flag *flag);
