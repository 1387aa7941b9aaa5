/*
 * What is known of the latest change to a board's parameters. It outlives the daemon, so a change
 * that was cut off can be undone, and is settled by the next reading of the board.
 */
#pragma once

#include "core/event.h"
#include "protocol/transaction.h"
#include "runtime/param_cache.h"

struct change_entry {
    struct event event;
    struct param_set before, wanted; /* of the values that it writes; no others */
    param_mask unfinished;           /* those whose writes may have stopped short of saving */
    bool restoring;                  /* old values may have been written back */
    char cause[ERROR_MESSAGE_MAX];   /* why it did not succeed */
};

struct change_journal {
    struct param_cache *cache;
    struct param_set undo;    /* what the latest change replaced */
    struct param_set unsaved; /* values that the board holds, but may lose at a power cycle */

    enum {
        CHANGE_SETTLED,
        CHANGE_RUNNING,
        CHANGE_UNSETTLED, /* it has ended, and what the board holds is not known */
    } state;
    struct change_entry entry;
    struct param_set earlier_undo; /* for a change that comes to nothing */
    bool heard, reading_due;
};

/* Takes up what was saved for the cache's device. */
void change_journal_open(struct change_journal *journal, struct param_cache *cache);

/*
 * It seems to be another pack. The latest change can no longer be undone or settled, unless the
 * board is seen to hold its values: a change to the count of cells looks like a swap too.
 */
void change_journal_forget(struct change_journal *journal);

/*
 * A person has asked for a change. If the daemon dies before its intent is recorded, there is
 * nothing to undo: the person may not know that, and does not mean the change before it.
 */
void change_journal_begin(struct change_journal *journal);

/* Records what a transaction is about to write. The event says who asked, and is given its id. */
void change_journal_intend(struct change_journal *journal, const struct transaction *transaction,
                           struct event *event);

/* Records what came of it, if it got as far as an intent. */
void change_journal_end(struct change_journal *journal, const struct transaction *transaction);

/* The board's news. */
void change_journal_take_link(struct change_journal *journal);
void change_journal_take_sample(struct change_journal *journal);
void change_journal_take_params(struct change_journal *journal, const struct param_set *held);

/* Has the driver read the parameters, if the time has come to settle a change. Tick after it. */
void change_journal_step(struct change_journal *journal, int64_t now);
