/* What the estimators and the fitter take in, from a device or from a file. NaN is unknown. */
#pragma once

#include <stddef.h>

#include "core/sample.h"

struct pack_reading {
    double current_a; /* positive when charging; it has held since the reading before */
    double pack_v;
    double temp_c;
    size_t cell_count; /* 0 if there is only the pack's voltage */
    double cells_v[LIST_MAX];
};

/* One cell, over the time since its last reading. Only the voltage may be unknown. */
struct cell_reading {
    double seconds;
    double current_a;
    double voltage_v;
    double temp_c;
};

/* For a cell whose temperature nobody measures. */
#define ROOM_TEMP_C 25.0
