/*
 * Changes the configuration while the daemon runs, for SIGHUP and for the API. Changes are made one
 * at a time, and each is checked on a thread of its own, since the files may be slow to come.
 */
#pragma once

#include <pthread.h>

#include "daemon/settings/change.h"
#include "os/pool.h"
#include "runtime/registry.h"

enum {
    WRITE_GRACE = 20 * SECOND, /* for a write that is on its way when a stop or a reload comes */
    WRITE_CHECK_EVERY = 100,
};

/* Its user sets the members down to `settings`. It must not move while it is open. */
struct reload {
    struct config_source source;
    struct registry *registry;
    const char *db_path;
    /* Called from the loop with a configuration that is good. On true it has been taken over. */
    bool (*apply)(void *context, struct config *config, struct registry_changes *changes,
                  struct error *error);
    void *context;
    struct settings settings; /* in force */

    TAILQ_HEAD(, change) waiting;
    struct change *change; /* the one that is under way, or NULL */
    int64_t grace_ends;
    struct timer timer;
    struct pool pool;

    pthread_mutex_t flushing;
    struct recorder *recorder; /* under that; NULL once it may be closed */

    /* The thread's own, while it runs. */
    struct task task;
    struct settings next;
    struct config config;
    bool good;
    struct error error;
};

void reload_open(struct reload *reload, sd_event *loop, struct mailbox *mailbox);

/* Reads the file again. If it is bad, the old configuration stays and an event says why. */
void reload_request(struct reload *reload);

/* Takes the change. Its `done` is called later, and what it has saved is yet to be flushed then. */
void reload_submit(struct reload *reload, struct change *change);

/* Its `done` is not called. It is still made if it is under way. */
void reload_abandon(struct reload *reload, struct change *change);

/* Nothing is applied or recorded after this, and the recorder may be closed. */
void reload_cancel(struct reload *reload);

/* Waits for its thread. Safe on a zeroed one. */
void reload_close(struct reload *reload);
