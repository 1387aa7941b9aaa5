/* --device DRIVER:LINK[,KEY=VALUE]..., which is short for a [device] section. */
#pragma once

#include "daemon/configuration.h"

/* Without the key `name`, devices go by their drivers: jbd, jbd-2, jbd-3. */
bool device_flags_add(struct config *config, const struct options *flags, struct error *error);
