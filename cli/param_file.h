/* The parameter values that a user names, on the command line and in a file. */
#pragma once

#include "cli/command.h"

/*
 * Gathers those of --file, which is INI as `get --params` prints it or JSON as the page saves it,
 * and then the NAME=VALUE arguments, which replace the file's. They are still text.
 */
bool param_values_gather(const struct invocation *call, struct options *values,
                         struct error *error);
