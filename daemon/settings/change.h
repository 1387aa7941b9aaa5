/* One change to the settings: what was asked for, whether it may be done, and its event. */
#pragma once

#include <sys/queue.h>

#include "daemon/settings/settings.h"

enum change_action {
    CHANGE_RELOAD, /* the file is read again */
    CHANGE_ADD,
    CHANGE_SET, /* which also makes a section that is not a device's */
    CHANGE_REMOVE,
    CHANGE_UPLOAD,
    CHANGE_DELETE_UPLOAD,
};

struct change {
    enum change_action action;
    char *kind, *name;     /* of a section; an upload has only the name */
    char *new_name;        /* of a device, or NULL */
    struct options keys;   /* an empty value removes its key */
    struct buffer content; /* of an upload */
    bool purge, merge;
    char by[64]; /* who asks */

    /* Called on the loop with NULL, once it is in force, or with what kept it from that. */
    void (*done)(void *context, const struct change *change, const struct error *error);
    void *context;

    bool archived; /* it has turned out to be about a device that is only in the database */
    TAILQ_ENTRY(change) queue;
};

struct change *change_create(enum change_action action, const char *kind, const char *name);
void change_free(struct change *change);

/*
 * Makes the change in `settings`, which are a copy, and builds their configuration. It blocks, and
 * may run on any thread.
 */
bool change_try(struct change *change, struct settings *settings,
                const struct config_source *source, const char *db_path, struct config *config,
                struct error *error);

/* Saves the settings that it has led to, and records who asked for it. */
void change_record(const struct change *change, const struct settings *settings,
                   const struct services *services);
