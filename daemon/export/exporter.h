/* A way out for samples and events, which a section of the configuration switches on. */
#pragma once

#include "daemon/configuration.h"

struct daemon;

struct exporter {
    const char *section;
    /* Finds all that could be wrong with the section, so that `open` cannot fail. */
    bool (*check)(const struct options *options, struct error *error);
    /* The devices have started. It may observe them, and must never hold up the loop. */
    void *(*open)(struct daemon *daemon, const struct options *options);
    void (*close)(void *state);
};

/* Every exporter, then NULL. The build makes this from its list of exporter files. */
extern const struct exporter *const all_exporters[];

struct exports;

bool exporters_check(const struct config *config, struct error *error);

/* Makes what runs match the daemon's configuration. `exports` is NULL the first time. */
struct exports *exports_update(struct exports *exports, struct daemon *daemon);
void exports_close(struct exports *exports);

/* What an exporter's `open` returned, or NULL if it is not running. */
void *exports_state(const struct exports *exports, const struct exporter *exporter);
