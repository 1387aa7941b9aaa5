/*
 * [push]: every stored sample goes to a time-series server, from a thread of its own. The database
 * is the queue.
 *
 * VictoriaMetrics says yes some seconds before a write is on its disk. So a sample is settled, and
 * the place in the queue is saved past it, only once the server has answered again that much later
 * with no sign of a restart in between. After such a sign, what is unsettled is sent again.
 */
#include "daemon/outputs/push.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "api/line_protocol.h"
#include "core/memory.h"
#include "core/random.h"
#include "core/utf8.h"
#include "daemon/outputs/influx_writer.h"
#include "daemon/outputs/output.h"
#include "os/clock.h"
#include "runtime/event_log.h"
#include "store/query/feed.h"

enum {
    BATCH_BYTES_MAX = 1 << 20, /* before compression */
    PAUSE_MAX = MINUTE,
    RETRY_AFTER_MAX = HOUR,
    REJECTIONS_APART = MINUTE, /* between events */
    REWINDS_MAX = 3,           /* in a row; a link that breaks oftener must still get ahead */
};

struct settings {
    struct remote remote;
    int64_t interval, settle;
    int start; /* an enum feed_start */
};

struct push {
    struct settings settings;
    const char *db_path;
    struct recorder *recorder;
    struct event_log *events; /* the thread only posts to it */
    bool started;
    bool unwanted; /* its section is gone, so its place in the queue goes too */
    pthread_t thread;

    /* The thread's own. */
    struct influx_writer writer;
    struct store *store;
    struct feed *feed;
    struct buffer batch;
    size_t batch_limit, batch_lines;
    int64_t round_due, pause;
    int64_t checkpoint_due; /* NEVER while all that was sent is settled */
    bool sent_since_checkpoint;
    int rewinds;
    int64_t count_due, rejection_due;
    uint64_t rejections_told;
    struct error rejection;
    struct random random;
    struct output_stats health;

    pthread_mutex_t mutex;
    struct output_stats shown; /* a copy, for the loop */
};

static const struct option_spec push_keys[] = {
    {"interval", "DURATION", "between batches, once it has caught up (10s)"},
    {"settle", "DURATION", "how long the server may take to put a write on its disk (20s)"},
    {"start", "oldest|now", "the sample to begin with, the first time (oldest)"},
    {0},
};

static bool asks_for_other_precision(const char *query)
{
    const char *key = query ? strstr(query, "precision=") : NULL;

    return key && key[strlen("precision=")] != 'n';
}

static bool check_settings(const struct settings *settings, const struct options *options,
                           struct error *error)
{
    const char *key = "url";

    if (asks_for_other_precision(settings->remote.query)) {
        error_set(error, ERROR_USAGE, "times are sent in nanoseconds, so leave out precision=");
    } else if (!line_protocol_can_tag(settings->remote.site)) {
        error_set(error, ERROR_USAGE, "it cannot hold a backslash or a control character");
        key = "site";
    } else {
        return true;
    }
    return options_blame(options, key, error);
}

/* The settings are to be freed even on failure. */
static bool read_settings(struct settings *settings, const struct options *options,
                          struct error *error)
{
    static const char *const starts[] = {
        [FEED_FROM_OLDEST] = "oldest", [FEED_FROM_NOW] = "now", NULL};
    const struct option_spec *tables[] = {remote_keys, remote_token_keys, push_keys, NULL};

    *settings = (struct settings){.interval = 10 * SECOND, .settle = 20 * SECOND};
    return options_check(options, tables, error) &&
           remote_read(&settings->remote, options, "http", error) &&
           options_duration(options, "interval", 10, DAY, &settings->interval, error) &&
           options_duration(options, "settle", 0, HOUR, &settings->settle, error) &&
           options_choice(options, "start", starts, &settings->start, error) &&
           check_settings(settings, options, error);
}

static struct event push_event(enum severity severity, const char *name)
{
    return event_make("", EVENT_SYSTEM, severity, name, wall_ms());
}

static void close_feed(struct push *push)
{
    if (push->feed)
        feed_close(push->feed);
    push->feed = NULL;
    push->checkpoint_due = NEVER;
}

static bool open_feed(struct push *push, struct error *error)
{
    if (push->store && store_has_moved(push->store)) {
        close_feed(push);
        store_close(push->store);
        push->store = NULL;
    }
    if (!push->store)
        push->store = store_open(push->db_path, STORE_JOIN, error);
    if (push->store && !push->feed)
        push->feed = feed_open(push->store, PUSH_FEED, push->settings.start, error);
    return push->feed;
}

static bool add_line(void *context, const char *device, const struct sample *sample)
{
    struct push *push = context;

    push->batch_lines +=
        line_protocol_write(&push->batch, push->settings.remote.site, device, sample);
    return push->batch.length < push->batch_limit;
}

/* A feed that is opened again starts from its saved place. */
static bool rewind_feed(struct push *push)
{
    if (push->checkpoint_due == NEVER || push->rewinds == REWINDS_MAX)
        return false;
    close_feed(push);
    push->rewinds++;
    return true;
}

/* The server has just answered; `read` says whether to what the feed gave last. */
static bool move_on(struct push *push, bool read, int64_t now, struct error *error)
{
    bool any = push->batch_lines > 0;

    if (push->checkpoint_due == NEVER && (!any || push->settings.settle == 0))
        return !read || feed_acknowledge(push->feed, error);

    if (read)
        feed_advance(push->feed);
    if (push->checkpoint_due != NEVER && now < push->checkpoint_due) {
        push->sent_since_checkpoint |= any;
        return true;
    }
    if (!feed_checkpoint(push->feed, error))
        return false;
    if (push->checkpoint_due != NEVER)
        push->rewinds = 0;
    push->checkpoint_due = any || push->sent_since_checkpoint ? now + push->settings.settle : NEVER;
    push->sent_since_checkpoint = false;
    return true;
}

static bool send_batch(struct push *push, struct error *error)
{
    struct influx_writer *writer = &push->writer;
    bool ok = push->batch_lines > 0
                  ? influx_writer_send(writer, push->batch.data, push->batch.length)
                  : influx_writer_ping(writer);

    if (!ok)
        return fail(error, ERROR_UNREACHABLE, "%s", writer->answer.text);
    push->health.sent += push->batch_lines - writer->rejected;
    push->health.dropped += writer->rejected;
    if (writer->rejected > 0)
        error_set(&push->rejection, ERROR_REFUSED, "%s", writer->rejection.text);
    if (writer->too_large)
        push->batch_limit = push->batch.length / 2;
    return true;
}

static void tell_skipped(struct push *push)
{
    const struct damage_list *skipped = feed_skipped(push->feed);

    for (size_t i = 0; i < skipped->count; i++) {
        const struct damage *damage = &skipped->items[i];
        struct event event = push_event(SEVERITY_WARNING, "push_skipped");

        utf8_copy(event.device, damage->device);
        event_describe(&event, "The database is damaged: %s, and are not forwarded",
                       damage_text(damage).text);
        event_log_post(push->events, &event);
    }
}

/* Sends one batch, or between rounds sees whether what was sent has settled. */
static bool take_turn(struct push *push, struct error *error)
{
    bool read = monotonic_ms() >= push->round_due;

    buffer_clear(&push->batch);
    push->batch_lines = 0;
    push->writer.answer.retry_after = 0;
    if (!open_feed(push, error) || (read && !feed_read(push->feed, add_line, push, error)))
        return false;

    bool more = push->batch.length >= push->batch_limit;
    if (push->batch_lines > 0 || push->checkpoint_due != NEVER) {
        bool sent = send_batch(push, error);

        if (push->writer.server_suspect && rewind_feed(push)) {
            push->round_due = 0;
            return sent;
        }
        if (!sent)
            return false;
    }

    int64_t now = monotonic_ms();
    if (read)
        tell_skipped(push);
    if (read && !more)
        push->round_due = now + push->settings.interval;
    return move_on(push, read, now, error);
}

/* Returns how long to wait. The jitter keeps a fleet from coming back all at once. */
static int64_t back_off(struct push *push, const struct error *error)
{
    if (push->pause == 0) {
        struct event event = push_event(SEVERITY_WARNING, "push_failed");

        event_describe(&event, "Cannot forward to %s, so samples wait in the database: %s",
                       push->settings.remote.name, error->message);
        event_log_post(push->events, &event);
    }
    push->health.up = false;
    push->health.fault = *error;
    push->health.failures++;
    push->pause =
        push->pause ? MIN(2 * push->pause, PAUSE_MAX) : MIN(push->settings.interval, SECOND);
    return MIN(push->writer.answer.retry_after, RETRY_AFTER_MAX) +
           random_between(&push->random, push->pause / 2, push->pause);
}

static void recover(struct push *push)
{
    if (push->pause > 0) {
        struct event event = push_event(SEVERITY_INFO, "push_resumed");

        event_describe(&event, "Forwarding to %s again", push->settings.remote.name);
        event_log_post(push->events, &event);
    }
    push->pause = 0;
    push->health.up = true;
    push->health.fault = (struct error){0};
}

static void tell_rejections(struct push *push)
{
    uint64_t count = push->health.dropped - push->rejections_told;
    struct event event = push_event(SEVERITY_WARNING, "push_rejected");

    if (count == 0)
        return;
    event.value = (double)count;
    event_describe(&event, "%s rejected %" PRIu64 " sample%s, which only the database holds: %s",
                   push->settings.remote.name, count, count == 1 ? "" : "s",
                   push->rejection.message);
    event_log_post(push->events, &event);
    push->rejections_told = push->health.dropped;
    push->rejection_due = monotonic_ms() + REJECTIONS_APART;
}

/* Counting a long backlog after every batch would slow its sending. */
static void show_health(struct push *push, bool resting)
{
    int64_t now = monotonic_ms();
    struct error ignored;
    uint64_t waiting;

    if ((resting || now >= push->count_due) && open_feed(push, &ignored) &&
        feed_backlog(push->feed, &waiting, &ignored)) {
        push->health.waiting = waiting;
        push->count_due = now + SECOND;
    }
    if (now >= push->rejection_due)
        tell_rejections(push);
    pthread_mutex_lock(&push->mutex);
    push->shown = push->health;
    pthread_mutex_unlock(&push->mutex);
}

/* Rounds that come often enough settle what went before them, without requests in between. */
static int64_t next_turn(const struct push *push)
{
    if (push->settings.interval <= push->settings.settle)
        return push->round_due;
    return MIN(push->round_due, push->checkpoint_due);
}

static void *run(void *context)
{
    struct push *push = context;
    struct remote_client *client = push->writer.client;
    int64_t wake;

    do {
        struct error error;

        if (take_turn(push, &error)) {
            recover(push);
            wake = next_turn(push);
        } else if (remote_client_sleep(client, 0)) {
            recorder_note_error(push->recorder, &error);
            wake = monotonic_ms() + back_off(push, &error);
        } else {
            break; /* it failed for being cancelled */
        }
        show_health(push, wake > monotonic_ms());
    } while (remote_client_sleep(client, wake));

    tell_rejections(push);
    return NULL;
}

static void push_destroy(void *state)
{
    struct push *push = state;
    struct error ignored;

    if (push->started)
        pthread_join(push->thread, NULL);
    if (push->unwanted && !push->store)
        push->store = store_open(push->db_path, STORE_JOIN, &ignored);
    if (push->unwanted && push->store)
        feed_remove(push->store, PUSH_FEED, &ignored);

    close_feed(push);
    if (push->store)
        store_close(push->store);
    remote_client_close(push->writer.client);
    buffer_free(&push->batch);
    remote_free(&push->settings.remote);
    pthread_mutex_destroy(&push->mutex);
    free(push);
}

static void *push_create(const struct options *options, struct error *error)
{
    struct push *push = xcalloc(1, sizeof *push);

    *push = (struct push){.batch_limit = BATCH_BYTES_MAX,
                          .checkpoint_due = NEVER,
                          .random = {(uint64_t)(wall_ms() ^ monotonic_ms() << 20)},
                          .mutex = PTHREAD_MUTEX_INITIALIZER};
    if (read_settings(&push->settings, options, error))
        return push;
    push_destroy(push);
    return NULL;
}

static void push_attach(void *state, const struct output_context *context)
{
    struct push *push = state;

    push->db_path = context->db_path;
    push->recorder = context->services->recorder;
    push->events = context->services->events;
}

static bool push_start(void *state, struct error *error)
{
    struct push *push = state;

    push->writer.remote = &push->settings.remote;
    push->writer.client = remote_client_open(push->writer.remote, error);
    if (!push->writer.client)
        return false;

    int result = pthread_create(&push->thread, NULL, run, push);
    push->started = result == 0;
    return push->started || fail(error, ERROR_FAILED, "no thread: %s", strerror(result));
}

static void push_stats(void *state, struct output_stats *stats)
{
    struct push *push = state;

    pthread_mutex_lock(&push->mutex);
    *stats = push->shown;
    pthread_mutex_unlock(&push->mutex);
}

static void push_detach(void *state, bool for_good)
{
    struct push *push = state;

    push->unwanted = for_good;
    if (push->started)
        remote_client_cancel(push->writer.client);
}

static const struct remote *push_remote(const void *state)
{
    return &((const struct push *)state)->settings.remote;
}

static const struct key_table key_tables[] = {{remote_keys}, {remote_token_keys}, {push_keys}, {0}};

const struct output push_output = {"push",       push_create, push_attach,
                                   push_start,   push_stats,  push_detach,
                                   push_destroy, push_remote, .keys = key_tables};
