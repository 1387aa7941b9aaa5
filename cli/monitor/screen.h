/* The monitor for a person: it fills the terminal, and takes keys until told to quit. */
#pragma once

#include "cli/command.h"

/* Fails if there is no daemon at the start. One that is lost later is waited for. */
bool monitor_screen(const struct invocation *call, struct error *error);
