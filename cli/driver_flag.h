/* --driver, for the commands that run a driver without the daemon. */
#pragma once

#include "cli/command.h"
#include "protocol/driver.h"

#define FLAG_DRIVER                                                                                \
    {                                                                                              \
        "driver", "DRIVER", "the board's protocol; `bmsctl drivers` lists them"                    \
    }

const struct driver *driver_from_flag(const struct invocation *call, struct error *error);
