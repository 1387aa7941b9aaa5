#include "daemon/http/workers.h"

#include <malloc.h>

#include "os/clock.h"

enum {
    QUERIES_MAX = 8,
    TCP_DOWNLOADS_MAX = 24, /* on the socket, the only limit is that on connections */
    WRITES_MAX = 4,
    TRIM_AFTER = SECOND, /* so that a run of queries reuses its memory */
};

/* Queries and backlogs take megabytes, which malloc would otherwise keep for good. */
static void trim_memory(void *context, int64_t now UNUSED)
{
    const struct workers *workers = context;

    /* A running query would hold malloc's locks against us, and its end brings us here again. */
    if (workers->local.pool.running + workers->tcp.pool.running == 0)
        malloc_trim(0);
}

void workers_open(struct workers *workers, sd_event *loop, struct mailbox *mailbox)
{
    *workers =
        (struct workers){.local.downloads_max = SIZE_MAX, .tcp.downloads_max = TCP_DOWNLOADS_MAX};
    timer_open(&workers->trim, loop, trim_memory, workers);
    pool_open(&workers->local.pool, mailbox, QUERIES_MAX);
    pool_open(&workers->tcp.pool, mailbox, QUERIES_MAX);
    pool_open(&workers->writes, mailbox, WRITES_MAX);
}

void workers_close(struct workers *workers)
{
    pool_close(&workers->local.pool);
    pool_close(&workers->tcp.pool);
    pool_close(&workers->writes);
    timer_close(&workers->trim);
}

void queries_count_download(struct queries *queries, bool begun)
{
    queries->downloads = begun ? queries->downloads + 1 : queries->downloads - 1;
    pool_resize(&queries->pool, QUERIES_MAX + MIN(queries->downloads, queries->downloads_max));
}

void workers_trim_later(struct workers *workers)
{
    timer_set(&workers->trim, monotonic_ms() + TRIM_AFTER);
}
