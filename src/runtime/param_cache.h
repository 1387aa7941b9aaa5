/*
 * A board's parameters as last read, which outlast its link and the daemon. Some boards report them
 * all the time. Others have to be put into a special mode for it, and are asked only for a person.
 */
#pragma once

#include <sys/queue.h>

#include "protocol/instance.h"
#include "runtime/services.h"

struct param_reader {
    void (*ready)(void *context); /* whether or not the board answered */
    void *context;
    LIST_ENTRY(param_reader) list;
};

struct param_cache {
    const struct device_context *context;
    struct driver_instance *instance; /* its owner replaces it when the driver is opened anew */

    /* The latest report, while there is no reason to think that the board has changed since. */
    bool current;
    struct param_set values;
    int64_t read_at;

    /* The last value that was ever read of each. None is older than `kept_ms`, on the wall clock.
     */
    struct param_set kept;
    int64_t kept_ms; /* NOT_YET if nothing was */
    int64_t saved_ms;
    bool inherited; /* what was saved under the device's name is of another driver's board */

    LIST_HEAD(, param_reader) readers;
    int64_t asked_at;
};

/* Takes up what was saved for a device of this name and driver. */
void param_cache_open(struct param_cache *cache, const struct device_context *context,
                      struct driver_instance *instance);
void param_cache_close(struct param_cache *cache);

/* Asks the board, unless somebody has already. The driver has to be ticked. */
void param_cache_ask(struct param_cache *cache, struct param_reader *reader);
void param_reader_cancel(struct param_reader *reader);

/* Notes a driver's report. True if a kept value has changed. */
bool param_cache_take(struct param_cache *cache, const struct param_set *set);

/* Lets the readers go if their wait is over, and returns its deadline. */
int64_t param_cache_step(struct param_cache *cache, int64_t now);

/* The board may hold other values now, or be another board. The readers are let go. */
void param_cache_expire(struct param_cache *cache);

/* It is another board: nothing that was read from the old one holds. */
void param_cache_forget(struct param_cache *cache);
