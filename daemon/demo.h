/* --demo: two emulated boards on pseudo-terminals, served through the real links and drivers. */
#pragma once

#include <systemd/sd-event.h>

#include "formats/text/ini_file.h"
#include "runtime/observer.h"

struct demo *demo_open(sd_event *loop, struct observers *observers, struct error *error);
void demo_close(struct demo *demo);

/* Any thread may call it. */
void demo_add_devices(const struct demo *demo, struct ini_file *file);
