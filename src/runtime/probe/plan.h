/*
 * What a probe does next, from what it has learnt so far. No I/O and no clock.
 *
 * One board's read request may be another's command: an AutoBMS closes its power path at any "I".
 * Such boards talk unasked, so a serial line is sent to only after it has been heard to be quiet.
 * A CAN frame names its addressee, so there other traffic is no obstacle.
 *
 * There are too many drivers to wait long for each. A slow board gives itself away by answering in
 * a later driver's turn, and only then are the drivers before that one tried patiently.
 */
#pragma once

#include "protocol/driver.h"

enum {
    PLAN_NODE_MAX = 127,
    PLAN_PATIENCE_MAX = 700, /* ms that a slow board may take to begin its answer */
};

struct probe_candidate {
    const struct driver *driver;
    bool asks; /* or else its board talks unasked */
};

struct probe_step {
    enum {
        STEP_CONNECT, /* only to learn whether the link works */
        STEP_LISTEN,  /* with every driver that can do so */
        STEP_RECHECK, /* that the line falls quiet when nobody is asked */
        STEP_ASK,
    } action;
    int rate;      /* 0 where it is not ours to set */
    bool optional; /* if the link refuses this rate, the probe goes on */

    const struct driver *driver;
    const char *pair; /* "KEY=VALUE" from the driver's hints, or NULL */
    const char *key;  /* "address" or "node", to be set to `place`; or NULL */
    int place;
    int64_t patience; /* how long a first request may go unanswered */

    bool suspect; /* the plan's own: its answer may have come too late */
};

/* What a step has shown. */
struct step_result {
    bool traffic;  /* anything has come, and on a serial line more than a glitch */
    bool master;   /* another master's requests */
    bool answered; /* whether or not the driver could use it */
    bool strange;  /* with bytes that were no answer to this driver */
    bool found;
    int address;     /* of what was found, if its driver has addresses */
    int64_t latency; /* of its first answer */
};

struct probe_plan {
    /* Its user sets these first, and leaves the rest zero. */
    enum medium medium;
    const struct probe_candidate *candidates;
    size_t candidate_count;
    const struct options *options; /* the keys that a person has given, which are not varied */
    bool rate_is_fixed;
    int rate;             /* if it is */
    bool driver_is_named; /* a person has said what the board is */
    bool first_only;
    bool listen_only; /* a person has said that nothing is to be sent */
    bool is_gateway;  /* which passes nothing but the answers to our own requests */

    bool nodes[PLAN_NODE_MAX + 1]; /* its user marks those whose CANopen heartbeat it hears */

    /* What has been learnt. */
    bool found;
    bool traffic; /* has come unasked */
    bool master;
    bool answers;

    /* The rest is private. */
    size_t stage;
    struct probe_step *steps; /* all so far, and the rest of this stage */
    size_t step_count, next;
    int proven_rate; /* of a CAN bus, or 0 */
    int rechecks, wrong_answers;
};

/* False when there is nothing more to try. */
bool plan_next(struct probe_plan *plan, struct probe_step *step);

/* The latest step is over. */
void plan_learn(struct probe_plan *plan, const struct step_result *result);

/* Whether the driver's packs can share a line, and nobody has said which of them is meant. */
bool plan_varies_address(const struct probe_plan *plan, const struct driver *driver);

void plan_free(struct probe_plan *plan);

bool driver_runs_at(const struct driver *driver, int rate);
