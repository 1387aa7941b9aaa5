/* One day's samples as means over ten seconds, from which its record is made. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* NaN is unknown. */
struct slot {
    double time_s;    /* after the day's first sample */
    double missing_s; /* time since the slot before in which no charge was counted */
    double charge_ah; /* counted since the day's first sample */
    double current_a, temp_c;
    double mean_v, lowest_v, highest_v; /* of its cells */
    bool balancing;
};

struct slots {
    struct slot *items;
    float *cells_v; /* for each slot, each cell's */
    size_t count, cell_count;
};

static inline float *slot_cells(const struct slots *slots, size_t slot)
{
    return &slots->cells_v[slot * slots->cell_count];
}
