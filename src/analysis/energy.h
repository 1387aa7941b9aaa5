/*
 * The charge and the energy that go into a battery and out of it. Runs, the totals by day and
 * MQTT's totals all count them here. A sample's values hold for the interval that ends at it, as in
 * a tester's log.
 */
#pragma once

#include "core/duration.h"
#include "core/sample.h"

/* No longer interval between two samples is counted. It lets an hourly log through. */
#define ENERGY_INTERVAL_MAX (65 * MINUTE)

/* Both are positive when charging, and NaN if they are not known. */
struct flow {
    double current_a, power_w;
};

/* In Ah or in Wh. It is unknown, and not zero, while no time is covered. */
struct throughput {
    double charged, discharged;
    int64_t covered; /* the time that has been counted */
};

/* Start from {0}. */
struct energy {
    struct throughput ah, wh;
};

/* The power is the voltage times the current, or else what the sample says it is. */
struct flow flow_of(const struct sample *sample);
bool flow_is_known(struct flow flow);

void energy_add_flow(struct energy *energy, struct flow flow, int64_t length);
void energy_add(struct energy *energy, const struct energy *more);

/* The time that every known figure covers. */
int64_t energy_covered(const struct energy *energy);

/*
 * Whether an interval between two stored samples is a loss of data, judged by the lengths of the
 * intervals on both sides of it. Those are 0 if there is none.
 */
bool interval_is_gap(int64_t length, int64_t earlier, int64_t later);
