/* Battery modules that follow CiA 418: see data/profiles/cia418.ini for their objects. */
#include "protocol/canopen/node.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return canopen_create("cia418", options, host, error);
}

const struct driver cia418_driver = {
    .name = "cia418",
    .summary = "CANopen battery modules that follow CiA 418",
    .readings = "pack voltage, temperature, SOC, requested current, errors",
    .checked_against = "documents: CiA 301 and CiA 418",
    .rates = {125000, 250000, 500000},
    .create = create,
    CANOPEN_DRIVER,
};
