/* --demo: three emulated boards on pseudo-terminals, served through the real links and drivers. */
#pragma once

#include <systemd/sd-event.h>

#include "formats/text/ini_file.h"
#include "runtime/observer.h"

#define DEMO_FILE "demo.db"

struct demo *demo_open(sd_event *loop, struct observers *observers, struct error *error);
void demo_close(struct demo *demo);

/* Fails unless the file is new, or is a demo's. Comes before the file is opened for writing. */
bool demo_check_database(const char *path, struct error *error);

/* Marks the file, and makes the home battery's history anew. It blocks, and is for the start. */
bool demo_fill_database(struct demo *demo, const char *path, struct error *error);

/* Under this key, the daemon's saved state has that mark. */
#define DEMO_KEY "demo"

/* Any thread may call it. */
void demo_add_devices(const struct demo *demo, struct ini_file *file);
