/* --demo: two emulated boards on pseudo-terminals, served through the real links and drivers. */
#pragma once

#include "daemon/daemon.h"

struct demo *demo_open(struct daemon *daemon, struct error *error);
void demo_close(struct demo *demo);

void demo_add_devices(const struct demo *demo, struct config *config);
