/* The threads on which requests wait for the database. */
#pragma once

#include "os/pool.h"
#include "os/timer.h"

/* It must not move while it is open. */
struct workers {
    struct pool queries;
    size_t downloads;   /* queries that are waiting on their clients */
    struct pool writes; /* never held up by a client, so that no query delays a write's answer */
    struct timer trim;
};

void workers_open(struct workers *workers, sd_event *loop, struct mailbox *mailbox);

/* Gives up what has not started, and waits for the rest. */
void workers_close(struct workers *workers);

/* A query has begun or ceased to depend on its client's pace. Others get a thread in its place. */
void workers_count_download(struct workers *workers, bool begun);

/* A request has ended that may have used much memory. */
void workers_trim_later(struct workers *workers);
