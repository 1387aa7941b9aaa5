/* The step of `bmsctl setup` that shows whether the devices are live and watched. */
#pragma once

#include "cli/setup/session.h"

/* The daemon's devices, once the new ones are online or have had their time. */
json_t *setup_await_devices(struct setup *setup, struct error *error);

bool setup_show_verdicts(struct setup *setup, struct error *error);
