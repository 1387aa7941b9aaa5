#include "daemon/http/workers.h"

#include <malloc.h>

#include "os/clock.h"

enum {
    QUERIES_MAX = 8,
    DOWNLOADS_MAX = 24,
    WRITES_MAX = 4,
    TRIM_AFTER = SECOND, /* so that a run of queries reuses its memory */
};

/* Queries and backlogs take megabytes, which malloc would otherwise keep for good. */
static void trim_memory(void *context, int64_t now UNUSED)
{
    const struct workers *workers = context;

    /* A running query would hold malloc's locks against us, and its end brings us here again. */
    if (workers->queries.running == 0)
        malloc_trim(0);
}

void workers_open(struct workers *workers, sd_event *loop, struct mailbox *mailbox)
{
    *workers = (struct workers){0};
    timer_open(&workers->trim, loop, trim_memory, workers);
    pool_open(&workers->queries, mailbox, QUERIES_MAX);
    pool_open(&workers->writes, mailbox, WRITES_MAX);
}

void workers_close(struct workers *workers)
{
    pool_close(&workers->queries);
    pool_close(&workers->writes);
    timer_close(&workers->trim);
}

void workers_count_download(struct workers *workers, bool begun)
{
    workers->downloads = begun ? workers->downloads + 1 : workers->downloads - 1;
    pool_resize(&workers->queries, QUERIES_MAX + MIN(workers->downloads, (size_t)DOWNLOADS_MAX));
}

void workers_trim_later(struct workers *workers)
{
    timer_set(&workers->trim, monotonic_ms() + TRIM_AFTER);
}
