/* Reads the configuration again on a thread of its own, since the files may be slow to come. */
#pragma once

#include "daemon/configuration.h"
#include "os/pool.h"
#include "runtime/registry.h"

enum {
    WRITE_GRACE = 20 * SECOND, /* for a write that is on its way when a stop or a reload comes */
    WRITE_CHECK_EVERY = 100,
};

/* Its user sets the first five members. It must not move while it is open. */
struct reload {
    struct config_source source;
    const struct registry *registry;
    struct event_log *events;
    /* Called from the loop with a configuration that is good, and to be taken over. */
    void (*apply)(void *context, struct config *config);
    void *context;

    bool under_way, asked_again;
    int64_t grace_ends;
    struct timer timer;
    struct pool pool;

    /* The thread's own, while it runs. */
    struct task task;
    struct config config;
    bool good;
    struct error error;
};

void reload_open(struct reload *reload, sd_event *loop, struct mailbox *mailbox);

/* If the new configuration is bad, the old one stays and an event says why. */
void reload_request(struct reload *reload);

/* Nothing is applied or recorded after this. */
void reload_cancel(struct reload *reload);

/* Waits for its thread. Safe on a zeroed one. */
void reload_close(struct reload *reload);
