/* The thread, and the queues between it and the daemon. writer.c has what it does to the file. */
#include "store/write/recorder.h"

#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "os/clock.h"
#include "store/write/writer.h"

#define RETRY_INTERVAL_MAX (5 * SECOND)

enum {
    /* Past this, samples are written without waiting for their time. */
    BATCH_BYTES = RECORDER_BACKLOG_BYTES / 8
};

struct recorder {
    pthread_t thread;
    recorder_listener *listener;
    void *context;

    /* The thread's own. */
    struct writer *writer;
    struct commit held; /* from `incoming`, not yet on disk; changed only under the mutex */
    struct event fault;
    uint64_t dropped_before_fault;

    /* While a reader holds this, each sample is either on disk or in a queue. It is taken first. */
    pthread_mutex_t committing;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t work, done;
    struct recorder_settings settings;
    struct commit incoming;
    struct batch deferred; /* events, which join `incoming` at `deferred_due` or before */
    int64_t deferred_due;
    size_t held_bytes, held_events;
    int groups; /* while one is open, the thread leaves `incoming` alone */
    int64_t commit_due, prune_due;
    uint64_t flushes_asked, flushes_done;
    bool samples_asked;   /* by one of those flushes */
    struct error finding; /* a reader's; it waits for a check while its kind is ERROR_DAMAGED */
    int64_t last_event_id;
    struct recorder_health health;
};

/* Gives the thread time to write before the interval is over. */
static void commit_soon(struct recorder *recorder)
{
    int64_t interval = recorder->settings.commit_interval;

    if (recorder->commit_due == NEVER) {
        recorder->commit_due = monotonic_ms() + interval - interval / 20;
        pthread_cond_signal(&recorder->work);
    }
}

/* While the disk fails, only the time of the next try counts. */
static void commit_now(struct recorder *recorder)
{
    if (!recorder->health.failing && recorder->commit_due != 0) {
        recorder->commit_due = 0;
        pthread_cond_signal(&recorder->work);
    }
}

void recorder_add_sample(struct recorder *recorder, const char *device, const struct sample *sample)
{
    struct batch *batch = &recorder->incoming.batch;

    pthread_mutex_lock(&recorder->mutex);
    if (recorder->held_bytes + batch->sample_bytes < RECORDER_BACKLOG_BYTES) {
        batch_add_sample(batch, device, sample);
        recorder->health.samples_waiting++;
    } else {
        recorder->health.samples_dropped++;
    }
    commit_soon(recorder);
    if (batch->sample_bytes >= BATCH_BYTES)
        commit_now(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

static void take_deferred(struct recorder *recorder)
{
    batch_move_notes(&recorder->incoming.batch, &recorder->deferred);
    recorder->deferred_due = NEVER;
}

void recorder_defer_event(struct recorder *recorder, const struct event *event)
{
    pthread_mutex_lock(&recorder->mutex);
    batch_put_event(&recorder->deferred, event);
    if (recorder->deferred_due == NEVER) {
        recorder->deferred_due = monotonic_ms() + RECORDER_DEFERRAL;
        pthread_cond_signal(&recorder->work);
    }
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_release_deferred(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->mutex);
    take_deferred(recorder);
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_put_event(struct recorder *recorder, struct event *event)
{
    struct batch *batch = &recorder->incoming.batch;
    bool is_new = event->id == 0;

    pthread_mutex_lock(&recorder->mutex);
    if (is_new)
        event->id = ++recorder->last_event_id;

    /* The end of an event has more room than a start, or it would seem to go on for ever. */
    if (recorder->held_events + batch->event_count < RECORDER_BACKLOG_EVENTS * (is_new ? 1 : 2))
        batch_put_event(batch, event);
    else
        recorder->health.events_dropped++;
    take_deferred(recorder); /* last, since it is newer than a copy that was read from the file */
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_put_state(struct recorder *recorder, const char *device, const char *key,
                        const char *value)
{
    pthread_mutex_lock(&recorder->mutex);
    batch_put_state(&recorder->incoming.batch, device, key, value);
    commit_soon(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_rename(struct recorder *recorder, const char *from, const char *to)
{
    struct batch *batch = &recorder->incoming.batch;

    pthread_mutex_lock(&recorder->mutex);
    take_deferred(recorder);
    recorder->health.samples_waiting -= batch->samples;
    batch_rename(batch, from, to);
    recorder->health.samples_waiting += batch->samples;
    recorder->prune_due = 0; /* for the room that a purge leaves */
    commit_now(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_begin_group(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->groups++;
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_end_group(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->groups--;
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_clock_stepped(struct recorder *recorder, int64_t step_ms)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->incoming.stepped = true;
    recorder->incoming.step_ms += step_ms;
    commit_now(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_note_error(struct recorder *recorder, const struct error *error)
{
    if (error->kind != ERROR_DAMAGED)
        return;
    pthread_mutex_lock(&recorder->mutex);
    recorder->finding = *error;
    commit_now(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_configure(struct recorder *recorder, const struct recorder_settings *settings)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->settings = *settings;
    recorder->prune_due = 0;
    commit_now(recorder);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_prune_soon(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->prune_due = 0;
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
}

void recorder_health(struct recorder *recorder, struct recorder_health *health)
{
    pthread_mutex_lock(&recorder->mutex);
    *health = recorder->health;
    pthread_mutex_unlock(&recorder->mutex);
}

static uint64_t ask_for_flush(struct recorder *recorder, bool samples_too)
{
    pthread_mutex_lock(&recorder->mutex);
    recorder->samples_asked |= samples_too;
    if (samples_too)
        take_deferred(recorder);

    uint64_t ticket = ++recorder->flushes_asked;
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
    return ticket;
}

uint64_t recorder_begin_flush(struct recorder *recorder)
{
    return ask_for_flush(recorder, true);
}

bool recorder_has_flushed(struct recorder *recorder, uint64_t ticket)
{
    pthread_mutex_lock(&recorder->mutex);

    bool done = recorder->flushes_done >= ticket;
    pthread_mutex_unlock(&recorder->mutex);
    return done;
}

static bool flush(struct recorder *recorder, bool samples_too, struct error *error)
{
    uint64_t ticket = ask_for_flush(recorder, samples_too);

    pthread_mutex_lock(&recorder->mutex);
    while (recorder->flushes_done < ticket)
        pthread_cond_wait(&recorder->done, &recorder->mutex);

    bool ok = !recorder->health.failing;
    if (!ok)
        *error = recorder->health.fault;
    pthread_mutex_unlock(&recorder->mutex);
    return ok;
}

bool recorder_flush(struct recorder *recorder, struct error *error)
{
    return flush(recorder, true, error);
}

bool recorder_flush_events(struct recorder *recorder, struct error *error)
{
    return flush(recorder, false, error);
}

/* A failing disk's backlog is left out: it is too large to copy for every reader. */
static void read_waiting(struct store *store, const char *device, struct block *block)
{
    struct recorder *recorder = store->recorder;
    struct buffer packed = {0};
    struct sample sample;

    pthread_mutex_lock(&recorder->committing);
    db_integer(store, 0, "PRAGMA user_version"); /* the first read fixes the snapshot */
    pthread_mutex_lock(&recorder->mutex);
    if (!recorder->health.failing) {
        batch_copy_samples(&recorder->held.batch, device, &packed);
        batch_copy_samples(&recorder->incoming.batch, device, &packed);
    }
    pthread_mutex_unlock(&recorder->mutex);
    pthread_mutex_unlock(&recorder->committing);

    const uint8_t *start = (const uint8_t *)buffer_text(&packed);
    for (struct bytes in = {start, start + packed.length}; in.at < in.end;) {
        sample_unpack(&in, &sample);
        block_add_sample(block, &sample);
    }
    block_sort(block);
    buffer_free(&packed);
}

void recorder_share_waiting(struct recorder *recorder, struct store *store)
{
    store->read_waiting = read_waiting;
    store->recorder = recorder;
}

static void announce(void *context, struct event *event)
{
    struct recorder *recorder = context;

    recorder_put_event(recorder, event);
    if (recorder->listener)
        recorder->listener(recorder->context, event);
}

/* One event lasts from the first failure to the next success. */
static void announce_fault(struct recorder *recorder, const struct recorder_health *health)
{
    struct event *event = &recorder->fault;

    if (health->failing) {
        *event = event_make("", EVENT_SYSTEM, SEVERITY_CRITICAL, STORE_FAULT_EVENT, wall_ms());
        event->end_ms = NOT_YET;
        event_describe(event, "Samples cannot be stored: %s", health->fault.message);
    } else {
        event->end_ms = wall_ms();
        event_describe(event, "Samples could not be stored, and %" PRIu64 " were lost: %s",
                       health->samples_dropped - recorder->dropped_before_fault,
                       health->fault.message);
        recorder->dropped_before_fault = health->samples_dropped;
    }
    announce(recorder, event);
}

/* What the thread is to do next. */
struct turn {
    struct recorder_settings settings;
    bool prune;
    uint64_t flushes;
    struct error finding;
};

/* Events go at once, but alone: hurrying every device's samples along would wear the disk. */
static struct turn wait_for_turn(struct recorder *recorder)
{
    struct commit *incoming = &recorder->incoming, *held = &recorder->held;
    bool everything, prune;

    pthread_mutex_lock(&recorder->mutex);
    for (;;) {
        while (recorder->groups > 0)
            pthread_cond_wait(&recorder->work, &recorder->mutex);

        bool healthy = !recorder->health.failing;
        int64_t now = monotonic_ms();
        int64_t due = MIN(recorder->commit_due, healthy ? recorder->prune_due : NEVER);

        if (now >= recorder->deferred_due)
            take_deferred(recorder);
        due = MIN(due, recorder->deferred_due);

        struct timespec until = {(time_t)(due / SECOND), (long)(due % SECOND * 1000000)};

        everything = now >= recorder->commit_due || incoming->last || recorder->samples_asked;
        prune = now >= recorder->prune_due;
        if (everything || recorder->flushes_asked > recorder->flushes_done ||
            (healthy && (prune || incoming->batch.event_count > 0)))
            break;
        if (due == NEVER)
            pthread_cond_wait(&recorder->work, &recorder->mutex);
        else
            pthread_cond_timedwait(&recorder->work, &recorder->mutex, &until);
    }

    if (everything || incoming->batch.event_count > 0) {
        recorder->health.samples_waiting -= held->batch.samples; /* a purge may delete some */
        batch_move_notes(&held->batch, &incoming->batch);
        recorder->health.samples_waiting += held->batch.samples;
    }
    if (everything) {
        batch_move_samples(&held->batch, &incoming->batch);
        held->stepped |= incoming->stepped;
        held->step_ms += incoming->step_ms;
        held->last = incoming->last;
        *incoming = (struct commit){0};
        recorder->commit_due = NEVER;
        recorder->samples_asked = false;
    }
    recorder->held_bytes = held->batch.sample_bytes;
    recorder->held_events = held->batch.event_count;
    if (prune)
        recorder->prune_due = NEVER;

    struct turn turn = {recorder->settings, prune, recorder->flushes_asked, recorder->finding};
    recorder->finding.kind = ERROR_FAILED;
    pthread_mutex_unlock(&recorder->mutex);
    return turn;
}

/* Adds the samples that it has stored to *stored. */
static bool commit_held(struct recorder *recorder, size_t *stored, struct error *error)
{
    struct commit *held = &recorder->held;

    pthread_mutex_lock(&recorder->committing);

    bool ok = writer_commit(recorder->writer, held, error);
    if (ok) {
        struct batch written = held->batch;

        pthread_mutex_lock(&recorder->mutex);
        *held = (struct commit){.last = held->last};
        pthread_mutex_unlock(&recorder->mutex);
        *stored += written.samples;
        batch_free(&written);
    }
    pthread_mutex_unlock(&recorder->committing);
    return ok;
}

/* A commit may have failed for want of the room that pruning makes. */
static bool commit_after_pruning(struct recorder *recorder, const struct turn *turn, size_t *stored,
                                 struct error *error)
{
    int64_t size = writer_file_size(recorder->writer), due;
    struct recorder_settings settings = turn->settings;
    struct error ignored;

    settings.daily_kinds = 0; /* they cannot be written either, and new samples come first */
    while (writer_prune(recorder->writer, &settings, &due, &ignored) &&
           writer_file_size(recorder->writer) < size) {
        if (commit_held(recorder, stored, error))
            return true;
        size = writer_file_size(recorder->writer);
    }
    return false;
}

static void take_turn(struct recorder *recorder, const struct turn *turn)
{
    const struct commit *held = &recorder->held;
    int64_t prune_due = NEVER;
    struct error error;
    size_t stored = 0;

    if (turn->finding.kind == ERROR_DAMAGED)
        writer_check(recorder->writer, &turn->finding);

    bool ok = commit_held(recorder, &stored, &error) ||
              commit_after_pruning(recorder, turn, &stored, &error);
    int64_t size = writer_file_size(recorder->writer), max_size = turn->settings.max_size;
    if (ok && !held->last && (turn->prune || (max_size > 0 && size > max_size))) {
        ok = writer_prune(recorder->writer, &turn->settings, &prune_due, &error);
        size = writer_file_size(recorder->writer);
    }

    const char *aside = writer_set_aside(recorder->writer);
    pthread_mutex_lock(&recorder->mutex);

    struct recorder_health *health = &recorder->health;
    bool changed = health->failing == ok;
    health->failing = !ok;
    health->samples_stored += stored;
    health->samples_waiting -= stored;
    health->file_size = size;
    utf8_copy(health->set_aside, aside);
    recorder->held_bytes = held->batch.sample_bytes;
    recorder->held_events = held->batch.event_count;
    recorder->prune_due = MIN(recorder->prune_due, !ok && turn->prune ? 0 : prune_due);
    if (!ok) {
        health->fault = error;
        recorder->commit_due =
            monotonic_ms() + MIN(turn->settings.commit_interval, RETRY_INTERVAL_MAX);
    }

    struct recorder_health snapshot = *health;
    recorder->flushes_done = turn->flushes;
    pthread_cond_broadcast(&recorder->done);
    pthread_mutex_unlock(&recorder->mutex);
    if (changed)
        announce_fault(recorder, &snapshot);
}

static void *run(void *context)
{
    struct recorder *recorder = context;

    while (!recorder->held.last) {
        struct turn turn = wait_for_turn(recorder);

        take_turn(recorder, &turn);
    }
    return NULL;
}

/* Signals are the main thread's business. */
static bool start_thread(struct recorder *recorder)
{
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);

    int result = pthread_create(&recorder->thread, NULL, run, recorder);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return result == 0;
}

static void destroy(struct recorder *recorder)
{
    if (recorder->writer)
        writer_close(recorder->writer);
    batch_free(&recorder->held.batch);
    batch_free(&recorder->incoming.batch);
    batch_free(&recorder->deferred);
    pthread_cond_destroy(&recorder->work);
    pthread_cond_destroy(&recorder->done);
    pthread_mutex_destroy(&recorder->mutex);
    pthread_mutex_destroy(&recorder->committing);
    free(recorder);
}

struct recorder *recorder_open(const char *path, const struct recorder_settings *settings,
                               recorder_listener *listener, void *context, struct error *error)
{
    struct recorder *recorder = xcalloc(1, sizeof *recorder);
    pthread_condattr_t monotonic;

    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&recorder->work, &monotonic);
    pthread_condattr_destroy(&monotonic);
    pthread_cond_init(&recorder->done, NULL);
    pthread_mutex_init(&recorder->mutex, NULL);
    pthread_mutex_init(&recorder->committing, NULL);

    recorder->listener = listener;
    recorder->context = context;
    recorder->settings = *settings;
    recorder->deferred_due = NEVER;
    recorder->writer = writer_open(path, announce, recorder, error);
    if (recorder->writer) {
        recorder->last_event_id = writer_last_event_id(recorder->writer);
        utf8_copy(recorder->health.set_aside, writer_set_aside(recorder->writer));
        if (start_thread(recorder))
            return recorder;
        error_set(error, ERROR_FAILED, "cannot start the recorder's thread");
    }
    destroy(recorder);
    return NULL;
}

bool recorder_close(struct recorder *recorder, struct error *error)
{
    /* Sealing takes room, and must not cost the last samples theirs: they are written first. */
    bool ok = recorder_flush(recorder, error);

    pthread_mutex_lock(&recorder->mutex);
    recorder->incoming.last = true;
    pthread_cond_signal(&recorder->work);
    pthread_mutex_unlock(&recorder->mutex);
    pthread_join(recorder->thread, NULL);

    ok = ok || !recorder->health.failing;
    if (!ok)
        error_prefix(error, "%" PRIu64 " samples are lost", recorder->health.samples_waiting);
    destroy(recorder);
    return ok;
}
