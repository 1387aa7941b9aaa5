/* The monitor for pipes and logs: a line for each sample. */
#pragma once

#include "cli/command.h"

/* A `count` of 0 goes on until the daemon is lost. */
bool monitor_lines(const struct invocation *call, int count, struct error *error);
