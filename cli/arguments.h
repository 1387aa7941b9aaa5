/* From argv to a command and its invocation. */
#pragma once

#include "cli/command.h"

extern const struct option_spec global_flags[];

/* *command is NULL if none was named. The invocation is to be freed even on failure. */
bool arguments_parse(int argc, char **argv, const struct command **command, struct invocation *call,
                     struct error *error);
void invocation_free(struct invocation *call);
