/*
 * A board's parameters as last read. Some boards report them all the time. Others have to be put
 * into a special mode for it, so they are asked only when a person wants to know.
 */
#pragma once

#include <sys/queue.h>

#include "core/params.h"

struct board;

struct param_reader {
    void (*ready)(void *context); /* whether or not the board answered */
    void *context;
    LIST_ENTRY(param_reader) list;
};

struct param_cache {
    struct param_set values;
    bool known;
    int64_t read_at;
    struct param_set undo; /* what the latest change replaced */

    LIST_HEAD(, param_reader) readers;
    int64_t asked_at;
};

/* Asks the board if the values are older than `age_max`. False if there is nothing to wait for. */
bool param_cache_refresh(struct board *board, int64_t age_max, struct param_reader *reader);
void param_reader_cancel(struct param_reader *reader);

/* Notes a driver's report. True if the values differ from those before. */
bool param_cache_take(struct board *board, const struct param_set *set);

/* Lets the readers go if their wait is over, and returns its deadline. */
int64_t param_cache_step(struct board *board, int64_t now);

/* The link is gone, and another board may be there when it comes back. */
void param_cache_forget(struct board *board);

/* `undo` outlives the daemon. */
void param_cache_keep_undo(struct board *board, const struct param_set *undo);
void param_cache_recall_undo(struct board *board);
