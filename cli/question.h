/* Asking the person at the terminal before something that cannot be taken back. */
#pragma once

#include "cli/command.h"

/* Asks on standard error, and is true for "y" or "yes". A question mark is added. */
bool PRINTF(1, 2) ask_yes(const char *format, ...);

/* True with --yes. Without it and a terminal, the error gives the question. */
bool confirm_destruction(const struct invocation *call, const char *question, struct error *error);
