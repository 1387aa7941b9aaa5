/* Daly boards: see data/maps/daly-modbus.ini for the registers and the quirks. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create("daly-modbus", options, host, error);
}

const struct driver daly_modbus_driver = {
    .name = "daly-modbus",
    .summary = "newer Daly and 100Balance boards, over Modbus",
    .readings = "cells, temperatures, current, SOC, FETs, alarms",
    .checked_against = "the maker's table, and frames of four boards recorded over Bluetooth",
    .rates = {9600},
    .probe = {.other_keys = {"dialect=81", "dialect=d2-short"}},
    .create = create,
    MODBUS_DRIVER,
};
