/* Lines on standard error, in the form that suits the journal or a terminal. */
#pragma once

#include "core/flags.h"
#include "core/macros.h"

/* Whatever the arguments hold, it stays one line of plain text. Any thread may call it. */
void log_line(enum severity severity, const char *format, ...) PRINTF(2, 3);
