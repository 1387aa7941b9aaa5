/* --device DRIVER:LINK[,KEY=VALUE]..., which is short for a [device] section. */
#pragma once

#include "formats/text/ini_file.h"

/* Without the key `name`, devices go by their drivers: jbd, jbd-2, jbd-3. */
bool device_flags_add(struct ini_file *file, const struct options *flags, struct error *error);
