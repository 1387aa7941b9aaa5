/* A way out for samples and events, which a section of the configuration switches on. */
#pragma once

#include "core/options.h"
#include "daemon/outputs/output_stats.h"
#include "daemon/outputs/remote.h"
#include "os/pool.h"
#include "runtime/registry.h"

/* What an output is handed. It outlives the output. */
struct output_context {
    const struct services *services;
    const struct registry *registry;
    const char *db_path;
    const char *page_url; /* or ""; it changes in place */

    /* The list of outputs sets these. */
    const char *name;               /* of its section, or "" */
    struct pool *workers;           /* for its tasks */
    void (*task_done)(void *owner); /* to be called last in each task's `done` */
    void *owner;
};

/* Lists of these end with {0}. A key without help is for the file alone: the API cannot set it. */
struct key_table {
    const struct option_spec *keys;
    const char *kinds; /* the values of `kind` that have these, as in "a|b"; NULL for all */
};

/* Its functions are called in this order. Only `create` and `destroy` may block. */
struct output {
    const char *section;

    /* On any thread. Finds all that could be wrong with the section, and starts nothing. */
    void *(*create)(const struct options *options, struct error *error);
    /* The devices have started. From now on it may observe them, and keep what it has to send. */
    void (*attach)(void *state, const struct output_context *context);
    /* Its predecessor in the configuration, if any, is gone, so it may begin to send. */
    bool (*start)(void *state, struct error *error);
    void (*stats)(void *state, struct output_stats *stats);
    /* It stops observing and begins to end. `for_good` says that its section is gone. */
    void (*detach)(void *state, bool for_good);
    /* On any thread, after `create` or after `detach`. */
    void (*destroy)(void *state);

    /* The rest is optional. With this, a reload notices a secret that has changed in its file. */
    const struct remote *(*remote)(const void *state);
    /* Whether it has tasks with the workers. It is not destroyed while it has. */
    bool (*is_busy)(const void *state);
    /* How many [SECTION NAME] there may be; 0 if there is one at most, without a name. */
    size_t named_max;
    /* All its keys. */
    const struct key_table *keys;
};

/* Every output, then NULL. The build makes this from its list of output files. */
extern const struct output *const all_outputs[];
