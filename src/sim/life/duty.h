/* What the owner of a pack asks of it, hour by hour. */
#pragma once

#include "sim/life/plan.h"

struct demand {
    double rate; /* in capacities an hour, positive to charge */
    bool logged; /* a parked vehicle's board is asleep */
};

struct duty {
    enum life_duty kind;
    struct random random;
    double step_h;

    /* The owner's habits. */
    double daily_use, daily_sun; /* in capacities */
    double reserve;              /* the state of charge at which the loads are cut */

    /* Today. Drives are from one hour to another. */
    double weather, drives[2][2];
    bool away, charging, cut_off;

    /* What changes from minute to minute, and the hours that are left of each. */
    double cloud, cloud_h, appliance, appliance_h;
};

void duty_init(struct duty *duty, const struct life_plan *plan, struct random *random);
void duty_start_day(struct duty *duty);

/* For the next interval. `full` is whether the charger has finished. */
struct demand duty_next(struct duty *duty, double hour, double soc, bool full);
