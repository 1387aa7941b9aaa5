/* What a simulated life is to be. Whatever the user leaves open is drawn from the seed. */
#pragma once

#include "core/options.h"
#include "core/random.h"

enum life_chemistry {
    LIFE_LFP,
    LIFE_NMC,
};

enum life_duty {
    DUTY_SOLAR,
    DUTY_VAN,
    DUTY_VEHICLE,
};

enum life_fault {
    LIFE_SOUND,
    LIFE_CAPACITY,
    LIFE_RESISTANCE,
    LIFE_LEAK,
    LIFE_IMBALANCE,
    LIFE_SENSOR,
};

struct life_plan {
    int seed;
    int chemistry, duty, fault; /* by their enums */
    int cells, days;
    double capacity_ah;
    int64_t start_ms, interval_ms;
    double spread;  /* how much sound cells differ, as a multiple of what is normal */
    double bleed_a; /* 0 for no balancer */
    bool gaps;
    int deep_day; /* when it is charged to full and then run to empty, from 1; 0 for never */

    int fault_cell;    /* from 1 */
    int fault_day;     /* from 1 */
    double fault_size; /* a share, a share a month, or volts */
};

extern const struct option_spec life_options[];
extern const char *const life_chemistry_names[], *const life_duty_names[],
                                                     *const life_fault_names[];

/* Unless the options give a start, the life ends at `present_ms`. */
bool life_plan_read(struct life_plan *plan, const struct options *options, int64_t present_ms,
                    struct error *error);

static inline double draw_between(struct random *random, double low, double high)
{
    return low + (high - low) * random_fraction(random);
}

static inline bool draw_chance(struct random *random, double probability)
{
    return random_fraction(random) < probability;
}
