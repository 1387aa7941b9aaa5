/* The energy that has gone into a battery and out of it, from its power. Start from {0}. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct energy {
    double charged_mwh, discharged_mwh; /* these never fall */
    bool running;                       /* false after a gap, across which nothing is counted */
    double last_w;
    int64_t last_at;
};

/* Power is positive when charging. NaN makes a gap, as does more than `gap` since the last one. */
void energy_take(struct energy *energy, double power_w, int64_t now, int64_t gap);
