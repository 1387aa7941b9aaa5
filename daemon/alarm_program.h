/* Runs the user's program when an alarm starts or ends: off the loop, no shell, a time limit. */
#pragma once

#include "os/pool.h"
#include "runtime/observer.h"
#include "runtime/registry.h"

enum {
    ALARM_PROGRAMS_RUNNING_MAX = 8,
    ALARM_PROGRAMS_WAITING_MAX = 1024,
};

struct alarm_program_settings {
    char *path; /* for devices that have none of their own; or NULL */
    int64_t timeout;
    bool warning_levels; /* it is run for those too */
};

/* It must not move while it is open. */
struct alarm_programs {
    struct observer observer;
    const struct alarm_program_settings *settings;
    const struct registry *registry;
    struct pool pool;
};

/* An alarm's details go into the environment. A failure, of whatever kind, becomes an event. */
void alarm_programs_open(struct alarm_programs *programs,
                         const struct alarm_program_settings *settings,
                         const struct registry *registry, struct mailbox *mailbox);

/* Waits for those that are running. Safe on a zeroed one. */
void alarm_programs_close(struct alarm_programs *programs);
