/* Running another program, without a shell and within a time limit. */
#pragma once

#include <stdint.h>

#include "core/error.h"

/*
 * Blocks until the program has ended, and is true if it exited with 0. It gets no arguments, no
 * input, and none of our descriptors but the output. The error's message reads on from its name.
 */
bool child_run(char *path, char *const *environment, int64_t timeout, struct error *error);
