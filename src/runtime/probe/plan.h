/*
 * What a probe does next, from what it has learnt so far. No I/O and no clock.
 *
 * One board's read request may be another's command: an AutoBMS closes its power path at any "I".
 * Such boards talk unasked, so a serial line is sent to only after it has been heard to be quiet.
 * A CAN frame names its addressee, so there other traffic is no obstacle.
 */
#pragma once

#include "protocol/driver.h"

enum {
    PLAN_NODE_MAX = 127,
    PLAN_RATES_MAX = 16,
};

struct probe_candidate {
    const struct driver *driver;
    bool asks; /* or else its board talks unasked */
};

struct probe_step {
    enum {
        STEP_CONNECT, /* only to learn whether the link works */
        STEP_LISTEN,  /* with every driver that does not ask */
        STEP_ASK,
    } action;
    int rate;      /* 0 where it is not ours to set */
    bool optional; /* if the link refuses this rate, the probe goes on */

    const struct driver *driver;
    const char *key; /* "address" or "node", to be set to `place`; or NULL */
    int place;
    int64_t patience; /* how long a first request may go unanswered */
};

struct probe_rates {
    int values[PLAN_RATES_MAX];
    size_t count;
};

struct probe_plan {
    /* Its user sets these first, and leaves the rest zero. */
    enum medium medium;
    const struct probe_candidate *candidates;
    size_t candidate_count;
    bool rate_is_fixed;
    int rate;             /* if it is */
    bool driver_is_named; /* a person has said what the board is */
    bool place_is_named;  /* or where it is */

    /* And these as the steps go. */
    bool found;
    bool traffic;                  /* has come unasked */
    bool answers;                  /* have come, whether or not a driver could use them */
    bool nodes[PLAN_NODE_MAX + 1]; /* whose CANopen heartbeat has been heard */

    size_t stage;
    struct probe_step *steps; /* of this stage */
    size_t step_count, next;
};

/* False when there is nothing more to try. */
bool plan_next(struct probe_plan *plan, struct probe_step *step);

/* The latest step has found a board. Only other nodes of a CAN bus are still asked. */
void plan_found(struct probe_plan *plan);

void plan_free(struct probe_plan *plan);

bool driver_runs_at(const struct driver *driver, int rate);
