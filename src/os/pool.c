#include "os/pool.h"

#include <sys/resource.h>
#include <unistd.h>

enum {
    LOW_PRIORITY = 10
};

/* On Linux each thread has its own. */
void lower_thread_priority(void)
{
    setpriority(PRIO_PROCESS, (id_t)gettid(), LOW_PRIORITY);
}

static void start_waiting(struct pool *pool);

static void join_ended(struct pool *pool)
{
    if (pool->has_ended)
        pthread_join(pool->ended, NULL);
    pool->has_ended = false;
}

/* Its thread has a low priority, and may be long in exiting on a busy machine. We do not wait. */
static void finish(void *context)
{
    struct task *task = context;
    struct pool *pool = task->pool;

    join_ended(pool);
    pool->ended = task->thread;
    pool->has_ended = true;
    pool->running--;
    task->done(task->context);
    start_waiting(pool);
}

static void *run(void *context)
{
    struct task *task = context;

    task->work(task->context);
    mailbox_post(task->pool->mailbox, finish, task);
    return NULL;
}

static struct task *take_next(struct pool *pool)
{
    struct task *task = STAILQ_FIRST(&pool->queue);

    STAILQ_REMOVE_HEAD(&pool->queue, queue);
    pool->waiting--;
    return task;
}

static void start_waiting(struct pool *pool)
{
    while (pool->waiting > 0 && pool->running < pool->thread_max) {
        struct task *task = take_next(pool);

        if (pthread_create(&task->thread, NULL, run, task) == 0)
            pool->running++;
        else
            mailbox_post(pool->mailbox, task->done, task->context);
    }
}

void pool_open(struct pool *pool, struct mailbox *mailbox, size_t thread_max)
{
    *pool = (struct pool){.mailbox = mailbox, .thread_max = thread_max};
    STAILQ_INIT(&pool->queue);
}

void pool_close(struct pool *pool)
{
    while (pool->waiting > 0) {
        struct task *task = take_next(pool);

        task->done(task->context);
    }
    pool_drain(pool);
    join_ended(pool);
}

void pool_drain(struct pool *pool)
{
    while (pool->running > 0)
        mailbox_wait(pool->mailbox);
}

void pool_resize(struct pool *pool, size_t thread_max)
{
    pool->thread_max = thread_max;
    start_waiting(pool);
}

void pool_submit(struct pool *pool, struct task *task)
{
    task->pool = pool;
    STAILQ_INSERT_TAIL(&pool->queue, task, queue);
    pool->waiting++;
    start_waiting(pool);
}
