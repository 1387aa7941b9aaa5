/* Runs the user's program when an alarm starts or ends: off the loop, no shell, a time limit. */
#pragma once

#include "core/event.h"

struct daemon;

enum {
    ALARM_PROGRAMS_RUNNING_MAX = 8,
    ALARM_PROGRAMS_WAITING_MAX = 1024,
};

/* The details go into its environment. A failure, of whatever kind, becomes an event. */
void alarm_program_run(struct daemon *daemon, const char *path, const struct event *event,
                       bool starts);
