/* The ALHACENA module: see data/profiles/alhacena.ini for its objects and its quirks. */
#include "protocol/canopen/node.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return canopen_create("alhacena", options, host, error);
}

const struct driver alhacena_driver = {
    .name = "alhacena",
    .summary = "ALHACENA, the 16-cell CANopen module of the UPV",
    .readings = "voltage, temperature, SOC and SOH of each cell; current, alarms",
    .checked_against = "a document: the module's thesis",
    .rates = {250000},
    .create = create,
    CANOPEN_DRIVER,
};
