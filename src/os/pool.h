/* Work that blocks, on a few threads that exist only while there is some. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <sys/queue.h>

#include "os/mailbox.h"

/* Its owner embeds it, and keeps it until `done`. */
struct task {
    void (*work)(void *context); /* on another thread */
    void (*done)(void *context); /* then on the loop; without `work` if that could not be run */
    void *context;

    struct pool *pool;
    pthread_t thread;
    STAILQ_ENTRY(task) queue;
};

struct pool {
    struct mailbox *mailbox;
    size_t thread_max, running, waiting;
    STAILQ_HEAD(, task) queue;
    bool has_ended;
    pthread_t ended; /* the latest thread to finish its task, which is yet to be joined */
};

/* For a task's `work`: its thread gives way to the boards and the disk from now on. */
void lower_thread_priority(void);

void pool_open(struct pool *pool, struct mailbox *mailbox, size_t thread_max);

/* Gives up the tasks that have not started, and waits for the others. Safe on a zeroed pool. */
void pool_close(struct pool *pool);

/* Waits for all its tasks. */
void pool_drain(struct pool *pool);

void pool_resize(struct pool *pool, size_t thread_max);
void pool_submit(struct pool *pool, struct task *task);
