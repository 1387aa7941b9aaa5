/* Any CANopen board, as the user's own profile describes it. */
#include "protocol/canopen/node.h"

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    return canopen_create(NULL, options, host, error);
}

const struct driver canopen_driver = {
    .name = "canopen",
    .summary = "any CANopen board, described by a profile",
    .readings = "those that the profile names",
    .checked_against = "a document: CiA 301",
    .rates = {250000, 125000, 500000, 1000000},
    .create = create,
    CANOPEN_DRIVER,
};
