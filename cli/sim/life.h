/* bmsctl sim life: months of a pack's samples, as CSV. */
#pragma once

#include "cli/command.h"

bool sim_life(const struct invocation *call, struct error *error);
