/* Seplos V3: see data/maps/seplos-v3.ini for the registers and the quirks. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create("seplos-v3", options, host, error);
}

const struct driver seplos_v3_driver = {
    .name = "seplos-v3",
    .summary = "Seplos V3 (XZH) rack boards, over Modbus",
    .readings = "cells, temperatures, current, SOC, SOH, FETs, balancing, alarms",
    .checked_against = "the maker's document, and recorded frames of three packs",
    .rates = {19200},
    .probe = {.other_keys = {"address=1"}, .usual_address = 0, .last_address = 15},
    .create = create,
    MODBUS_DRIVER,
};
