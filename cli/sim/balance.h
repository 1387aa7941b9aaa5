/* bmsctl sim balance: every balancing policy on one pack, as a table and a plot. */
#pragma once

#include "cli/command.h"

bool sim_balance(const struct invocation *call, struct error *error);
