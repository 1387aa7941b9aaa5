/* The machine's two clocks, in milliseconds. */
#pragma once

#include "core/duration.h"

int64_t monotonic_ms(void);
int64_t wall_ms(void);
