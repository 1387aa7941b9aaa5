/*
 * Keeps the daily results of every device in the database up to date. It works in rounds, on one
 * thread of low priority that exists only while a round runs. Its calls are for the event loop.
 */
#pragma once

#include "os/mailbox.h"
#include "runtime/services.h"
#include "store/daily/daily.h"

/* Its owner embeds it, and keeps it until the worker is closed. */
struct daily_client {
    const struct daily_kind *kind;

    /*
     * Optional, and on the worker's thread. It is called for a device whose results have changed,
     * and for every device after the start. If it fails, it is called again in the next round.
     */
    bool (*updated)(struct daily_client *client, struct store *store, const char *device,
                    struct error *error);
};

struct daily_worker;

/* The first round starts at once. The list of clients ends with NULL, and is copied. */
struct daily_worker *daily_worker_open(const struct services *services, struct mailbox *mailbox,
                                       const char *db_path, struct daily_client *const *clients);

/* Calls off a round that is running. What it has stored stays. Safe on NULL. */
void daily_worker_close(struct daily_worker *worker);

/* The age at which retention deletes samples, or 0. It waits for the rounds, so they keep pace. */
void daily_worker_set_retention(struct daily_worker *worker, int64_t keep_for);

/* A device has gained or lost history, as by an import, so a round follows soon. */
void daily_worker_wake(struct daily_worker *worker, const char *device);
