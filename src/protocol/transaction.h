/*
 * The one way in which parameters reach a board: read what it holds, merge the change, validate,
 * wait until it is ready, write, read back, compare, and undo what was done if that fails.
 *
 * Like a driver it has no I/O and no clock. Its host passes on the driver's params() and done()
 * reports, and calls transaction_step() before each tick of the driver and at the deadline.
 */
#pragma once

#include "protocol/instance.h"

enum transaction_phase {
    TRANSACTION_READING,
    TRANSACTION_WAITING, /* `error` says what the board is waiting for */
    TRANSACTION_WRITING,
    TRANSACTION_VERIFYING,
    TRANSACTION_ENDED,
};

struct transaction {
    enum transaction_phase phase;
    bool succeeded;
    bool sent;                    /* something has gone to the board */
    struct error error;           /* why it failed */
    struct violations violations; /* if that is ERROR_REFUSED */
    struct param_set before;      /* what the board held */
    struct param_set wanted;      /* that, with the change laid over it */
    struct param_set held;        /* the latest read-back; PARAM_NONE where a write left it open */
    int64_t deadline;

    /* The rest is private. */
    const struct driver *driver;
    void *state;
    const struct param_table *table;
    struct param_set change;
    int64_t wait_until;
    param_mask steps[PARAM_MAX];
    size_t step_count, step;
    bool undoing;
    struct param_set target; /* what the board should hold after this step */
    int reads_left;
    bool pausing; /* before reading back again */
    bool has_report, has_outcome, write_failed;
    struct param_set report;
    struct error write_error;
};

/* `wait` is how long a board may keep its write gate waiting. The driver has write_params. */
void transaction_begin(struct transaction *transaction, const struct driver_instance *instance,
                       const struct param_set *change, int64_t wait, int64_t now);

/* These only take note, so they are safe inside the driver's callbacks. */
void transaction_params(struct transaction *transaction, const struct param_set *set);
void transaction_done(struct transaction *transaction, const struct outcome *outcome);

/* Whether a report has come, perhaps during the driver's tick, that a step would act on. */
bool transaction_has_news(const struct transaction *transaction);

/* Moves on as far as it can, and returns its deadline. */
int64_t transaction_step(struct transaction *transaction, int64_t now);

/* Ends it at once, because the link or the daemon is going away. */
void transaction_abort(struct transaction *transaction, const char *reason);
