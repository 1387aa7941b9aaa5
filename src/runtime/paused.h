/* What stands in for the board or the bank of a device that is paused: a source of no samples. */
#pragma once

#include "runtime/source.h"

struct source *paused_create(void);
