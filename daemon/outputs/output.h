/* A way out for samples and events, which a section of the configuration switches on. */
#pragma once

#include "daemon/configuration.h"

struct daemon;

struct output {
    const char *section;
    /* Finds all that could be wrong with the section, so that `open` cannot fail. */
    bool (*check)(const struct options *options, struct error *error);
    /* The devices have started. It may observe them, and must never hold up the loop. */
    void *(*open)(struct daemon *daemon, const struct options *options);
    void (*close)(void *state);
};

/* Every output, then NULL. The build makes this from its list of output files. */
extern const struct output *const all_outputs[];

struct outputs;

bool outputs_check(const struct config *config, struct error *error);

/* Makes what runs match the daemon's configuration. `exports` is NULL the first time. */
struct outputs *outputs_update(struct outputs *outputs, struct daemon *daemon);
void outputs_close(struct outputs *outputs);

/* What an output's `open` returned, or NULL if it is not running. */
void *outputs_state(const struct outputs *outputs, const struct output *output);
