/*
 * [heartbeat]: fetches a URL at intervals, for a service elsewhere that raises the alarm when that
 * stops. Only the event loop's timer begins a request, so a loop that is stuck sends none.
 */
#include <stdlib.h>

#include "core/memory.h"
#include "daemon/outputs/output.h"
#include "daemon/outputs/remote_client.h"
#include "runtime/event_log.h"

enum {
    REQUEST_TIMEOUT = 30 * SECOND,
    RETRY = 15 * SECOND, /* so that one lost request does not look like a dead machine */
};

struct heartbeat {
    const struct output_context *context;
    struct remote remote;
    int64_t interval, began;
    struct timer timer;
    struct output_stats stats;
    unsigned failures_in_row;
    bool detached;

    /* A worker has these while `busy`. */
    bool busy;
    struct task task;
    struct remote_client *client;
    struct remote_answer answer;
};

static void fetch(void *context)
{
    struct heartbeat *heartbeat = context;
    const struct remote_request request = {.get = true, .timeout = REQUEST_TIMEOUT};

    remote_client_send(heartbeat->client, &request, &heartbeat->answer);
}

static void note_answer(struct heartbeat *heartbeat)
{
    struct event_log *log = heartbeat->context->services->events;
    struct output_stats *stats = &heartbeat->stats;

    stats->up = heartbeat->answer.taken;
    if (stats->up) {
        if (heartbeat->failures_in_row > 1)
            event_log_system(log, SEVERITY_INFO, "heartbeat_resumed",
                             "The heartbeat reaches %s again", heartbeat->remote.name);
        heartbeat->failures_in_row = 0;
        stats->fault = (struct error){0};
        stats->sent++;
        return;
    }
    stats->failures++;
    error_set(&stats->fault, ERROR_UNREACHABLE, "%s: %s", heartbeat->remote.name,
              heartbeat->answer.text);
    if (++heartbeat->failures_in_row == 2)
        event_log_system(log, SEVERITY_WARNING, "heartbeat_failed", "The heartbeat fails: %s",
                         stats->fault.message);
}

static void on_fetched(void *context)
{
    struct heartbeat *heartbeat = context;

    heartbeat->busy = false;
    if (!heartbeat->detached) {
        note_answer(heartbeat);

        int64_t pause =
            heartbeat->failures_in_row == 1 ? MIN(heartbeat->interval, RETRY) : heartbeat->interval;
        timer_set(&heartbeat->timer,
                  heartbeat->began + MAX(pause, MIN(heartbeat->answer.retry_after, HOUR)));
    }
    heartbeat->context->task_done(heartbeat->context->owner);
}

static void beat(void *context, int64_t now)
{
    struct heartbeat *heartbeat = context;

    heartbeat->busy = true;
    heartbeat->began = now;
    heartbeat->answer = (struct remote_answer){.text = "no thread could be started"};
    heartbeat->task = (struct task){fetch, on_fetched, heartbeat};
    pool_submit(heartbeat->context->workers, &heartbeat->task);
}

static void heartbeat_destroy(void *state)
{
    struct heartbeat *heartbeat = state;

    remote_client_close(heartbeat->client);
    remote_free(&heartbeat->remote);
    free(heartbeat);
}

static const struct option_spec keys[] = {{"interval", "DURATION", "between beats (5min)"}, {0}};

static void *heartbeat_create(const struct options *options, struct error *error)
{
    struct heartbeat *heartbeat = xcalloc(1, sizeof *heartbeat);

    heartbeat->interval = 5 * MINUTE;
    if (options_check(options, (const struct option_spec *[]){remote_keys, keys, NULL}, error) &&
        remote_read(&heartbeat->remote, options, "http", error) &&
        options_duration(options, "interval", 100, DAY, &heartbeat->interval, error)) {
        heartbeat->remote.path_is_secret = true;
        return heartbeat;
    }
    heartbeat_destroy(heartbeat);
    return NULL;
}

static void heartbeat_attach(void *state, const struct output_context *context)
{
    struct heartbeat *heartbeat = state;

    heartbeat->context = context;
    context->services->clock->open_timer(context->services->clock, &heartbeat->timer, beat, state);
}

static bool heartbeat_start(void *state, struct error *error)
{
    struct heartbeat *heartbeat = state;

    heartbeat->client = remote_client_open(&heartbeat->remote, error);
    if (heartbeat->client)
        timer_set(&heartbeat->timer, 0);
    return heartbeat->client;
}

static void heartbeat_stats(void *state, struct output_stats *stats)
{
    *stats = ((struct heartbeat *)state)->stats;
}

static void heartbeat_detach(void *state, bool for_good UNUSED)
{
    struct heartbeat *heartbeat = state;

    heartbeat->detached = true;
    timer_close(&heartbeat->timer);
    if (heartbeat->client)
        remote_client_cancel(heartbeat->client);
}

static const struct remote *heartbeat_remote(const void *state)
{
    return &((const struct heartbeat *)state)->remote;
}

static bool heartbeat_is_busy(const void *state)
{
    return ((const struct heartbeat *)state)->busy;
}

static const struct key_table key_tables[] = {{remote_keys}, {keys}, {0}};

const struct output heartbeat_output = {
    "heartbeat",      heartbeat_create,  heartbeat_attach, heartbeat_start,   heartbeat_stats,
    heartbeat_detach, heartbeat_destroy, heartbeat_remote, heartbeat_is_busy, .keys = key_tables};
