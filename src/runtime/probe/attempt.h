/* One step of a probe's plan as it is carried out: its trials, and when they have had their time.
 */
#pragma once

#include "runtime/probe/plan.h"
#include "runtime/probe/trial.h"

/* {0} is one that has ended, and ignores what it is given. */
struct attempt {
    const struct probe_plan *plan;
    struct probe_step step;
    int64_t began;
    struct trial **trials;
    size_t trial_count;
    uint64_t received;           /* bytes or frames */
    const struct driver *winner; /* the first to make a sample, and the only one to be reported */
};

/* `silence` is how long the line has been quiet. */
void attempt_begin(struct attempt *attempt, const struct probe_plan *plan,
                   const struct probe_step *step, struct bus_member *member, int64_t now,
                   int64_t silence);
void attempt_end(struct attempt *attempt);

void attempt_bytes(struct attempt *attempt, const uint8_t *bytes, size_t size, int64_t now);
/* NULL for a frame that shows the bus to be alive, but is no driver's business. */
void attempt_frame(struct attempt *attempt, const struct can_message *frame, int64_t now);

/* Does what is due. Returns when to call it again, which has passed if the step is over. */
int64_t attempt_run(struct attempt *attempt, int64_t now);

/* Each trial that has found a board, once; then NULL. */
const struct trial *attempt_next_finding(struct attempt *attempt);

struct step_result attempt_result(const struct attempt *attempt);

/* 0 if it has sent nothing. */
int64_t attempt_last_request(const struct attempt *attempt);
