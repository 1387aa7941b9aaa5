/* A layer under SQLite that fails writes, or ends the process as a crash or a power cut would. */
#pragma once

#include <stdint.h>

enum disaster {
    DISASTER_KILL,      /* all that was written stays */
    DISASTER_POWER_CUT, /* of what was not synced, a random part stays */
    DISASTER_FULL_DISK, /* the process lives on, and no later write succeeds */
};

/* Becomes the default for connections that are opened from now on. */
void faulty_disk_install(void);

/* It strikes at the Nth write or sync from now. A process that it ends, ends by SIGKILL. */
void faulty_disk_plan(enum disaster disaster, unsigned operations);

/* Writes give this SQLite code from now on; SQLITE_OK makes them work again. */
void faulty_disk_fail(int code);
