/* EG4 LL packs: see data/maps/eg4-ll.ini for the registers and the quirks. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create("eg4-ll", options, host, error);
}

const struct driver eg4_ll_driver = {
    .name = "eg4-ll",
    .summary = "EG4 LL, LL-S, LifePower4 v2 and wall packs",
    .readings = "cells, temperatures, current, SOC, SOH, balancing, alarms",
    .checked_against = "the maker's document, and recorded frames of a pack and a master",
    .rates = {9600},
    .probe = {.other_keys = {"address=2", "address=16"},
              .usual_address = 1,
              .first_address = 1,
              .last_address = 16},
    .create = create,
    MODBUS_DRIVER,
};
