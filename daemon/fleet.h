/* The devices of a configuration, built and checked together before any of them replaces one. */
#pragma once

#include "daemon/configuration.h"
#include "daemon/device.h"

struct fleet {
    struct device **devices;
    size_t count;
};

/* The fleet is to be freed even on failure. */
bool fleet_create(struct fleet *fleet, const struct config *config, struct error *error);
void fleet_free(struct fleet *fleet);

/* Makes these the daemon's devices, and empties the fleet. One that is the same just runs on. */
void fleet_install(struct fleet *fleet, struct daemon *daemon);
