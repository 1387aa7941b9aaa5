/* Any Modbus board, as the user's own map describes it. */
#include "protocol/modbus/engine.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return modbus_create(NULL, options, host, error);
}

const struct driver modbus_driver = {
    .name = "modbus",
    .summary = "any Modbus board, described by a map",
    .readings = "those that the map names",
    .checked_against = "a document, the Modbus specification, and pymodbus as the far end",
    .rates = {9600, 19200, 115200},
    .create = create,
    MODBUS_DRIVER,
};
