/* The drivers that are built in. */
#pragma once

#include "protocol/driver.h"

/* Every driver, then NULL. The build makes this from its list of driver files. */
extern const struct driver *const all_drivers[];

const struct driver *driver_find(const char *name, struct error *error);
