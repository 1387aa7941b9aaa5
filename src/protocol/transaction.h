/*
 * The one way in which parameters reach a board: read what it holds, merge the change, validate,
 * wait until it is ready, have the intent recorded, write, read back, compare, and undo what was
 * done if that fails.
 *
 * Like a driver it has no I/O and no clock. Its host passes on the driver's params() and done()
 * reports, and calls transaction_step() before each tick of the driver and at the deadline.
 */
#pragma once

#include "protocol/instance.h"

enum transaction_phase {
    TRANSACTION_READING,
    TRANSACTION_WAITING,   /* `error` says what the board is waiting for */
    TRANSACTION_RECORDING, /* until the host calls transaction_recorded() */
    TRANSACTION_WRITING,
    TRANSACTION_VERIFYING,
    TRANSACTION_ENDED,
};

/* What a person asks for. */
struct change_request {
    struct param_set values;
    int64_t wait; /* how long a board may keep its write gate waiting */
    bool conditional;
    char reviewed[256]; /* if so, the board's param_set_tag() must be somewhere in this */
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
    param_mask writes;            /* the values that it sets out to write */
    bool restoring;               /* it has set out to write old values back */
    bool any_finished;            /* the driver has seen a write through, with its saving */
    param_mask unfinished;        /* the values of the writes that were begun since then */
    int64_t deadline;

    /* The rest is private. */
    const struct driver *driver;
    void *state;
    const struct param_table *table;
    struct change_request request;
    const struct param_set *unsaved;
    bool recorded;
    int64_t wait_until;
    param_mask steps[PARAM_MAX];
    size_t step_count, step;
    struct param_set target; /* what the board should hold after this step */
    int reads_left;
    bool pausing; /* before reading back again */
    bool has_report, has_outcome, write_failed;
    struct param_set report;
    struct error write_error;
};

/*
 * The first steps of a change to a board that has reported `held`, and all of a dry run: it fills
 * in `before`, `wanted`, `writes` and the violations. `unsaved` has the values that the board may
 * hold without having saved them. If the request names one of those, it is written again.
 */
bool transaction_check(struct transaction *transaction, const struct driver_instance *instance,
                       const struct change_request *request, const struct param_set *unsaved,
                       const struct param_set *held);

/* The driver has write_params. `unsaved` is borrowed, and is looked at after each reading. */
void transaction_begin(struct transaction *transaction, const struct driver_instance *instance,
                       const struct change_request *request, const struct param_set *unsaved,
                       int64_t now);

/* The host has recorded what is about to be written, or is content that it cannot. */
void transaction_recorded(struct transaction *transaction);

/* These only take note, so they are safe inside the driver's callbacks. */
void transaction_params(struct transaction *transaction, const struct param_set *set);
void transaction_done(struct transaction *transaction, const struct outcome *outcome);

/* Whether a report has come, perhaps during the driver's tick, that a step would act on. */
bool transaction_has_news(const struct transaction *transaction);

/* Moves on as far as it can, and returns its deadline. */
int64_t transaction_step(struct transaction *transaction, int64_t now);

/* Ends it at once, as when the link or the daemon is going away. */
void transaction_abort(struct transaction *transaction, enum error_kind kind, const char *reason);
