/* PACE boards: see data/maps/pace-modbus.ini for the registers and the quirks. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create("pace-modbus", options, host, error);
}

const struct driver pace_modbus_driver = {
    .name = "pace-modbus",
    .summary = "PACE boards over Modbus: SOK, Jakiper, Gobel and others",
    .readings = "cells, temperatures, current, SOC, SOH, FETs, balancing, alarms",
    .checked_against = "the maker's document; recorded frames only of a variant, over Bluetooth",
    .rates = {9600},
    .probe = {.other_keys = {"dialect=counted"},
              .usual_address = 1,
              .first_address = 1,
              .last_address = 15},
    .create = create,
    MODBUS_DRIVER,
};
