/* Renogy batteries: see data/maps/renogy.ini for the registers and the quirks. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create("renogy", options, host, error);
}

const struct driver renogy_driver = {
    .name = "renogy",
    .summary = "Renogy smart lithium batteries",
    .readings = "cells in steps of 0.1 V, temperatures, current, SOC, FETs, alarms",
    .checked_against = "owners' notes, and frames of two batteries recorded over Bluetooth",
    .rates = {9600},
    .probe = {.other_keys = {"address=48"},
              .usual_address = 0xf7,
              .first_address = 0x30,
              .last_address = 0x37},
    .create = create,
    MODBUS_DRIVER,
};
