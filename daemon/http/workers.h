/* The threads on which requests wait for the database. */
#pragma once

#include "os/pool.h"
#include "os/timer.h"

struct queries {
    struct pool pool;
    size_t downloads; /* those that are waiting on their clients */
    size_t downloads_max;
};

/* It must not move while it is open. */
struct workers {
    struct queries local, tcp; /* apart, so that nobody on the network can hold up the socket */
    struct pool writes; /* never held up by a client, so that no query delays a write's answer */
    struct timer trim;
};

void workers_open(struct workers *workers, sd_event *loop, struct mailbox *mailbox);

/* Gives up what has not started, and waits for the rest. */
void workers_close(struct workers *workers);

/* A query has begun or ceased to depend on its client's pace. Others get a thread in its place. */
void queries_count_download(struct queries *queries, bool begun);

/* A request has ended that may have used much memory. */
void workers_trim_later(struct workers *workers);
