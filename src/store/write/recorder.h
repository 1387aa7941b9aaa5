/*
 * The daemon's way into the database. A thread of its own does the writing, so the calls that add
 * something never wait for the disk. They may come from any thread.
 */
#pragma once

#include "core/duration.h"
#include "store/store.h"
#include "store/write/recorder_settings.h"

/* It lasts for as long as nothing can be stored. */
#define STORE_FAULT_EVENT "store_fault"

/* What may wait in memory while the disk fails. Past these, the newest is dropped and counted. */
enum {
    RECORDER_BACKLOG_BYTES = 16 << 20, /* about two days of a 16-cell pack at 1 Hz */
    RECORDER_BACKLOG_EVENTS = 4096,
};

#define RECORDER_DEFERRAL (5 * MINUTE)

struct recorder;

struct recorder_health {
    bool failing;
    struct error fault; /* why, while it is failing */
    uint64_t samples_stored, samples_waiting, samples_dropped;
    uint64_t events_dropped;
    int64_t file_size;
    char set_aside[ERROR_MESSAGE_MAX]; /* the path of a damaged file, until it is removed; or "" */
};

/* The recorder's own events: a disk fault and its end, damage, retention. Called on its thread. */
typedef void recorder_listener(void *context, const struct event *event);

/*
 * Fails as store_open() does, or if another daemon has the file. A full disk is no failure, and a
 * damaged file is set aside for a new one that has its events and state.
 */
struct recorder *recorder_open(const char *path, const struct recorder_settings *settings,
                               recorder_listener *listener, void *context, struct error *error);

/* Writes all that is waiting; false if some of it could not be. */
bool recorder_close(struct recorder *recorder, struct error *error);

void recorder_configure(struct recorder *recorder, const struct recorder_settings *settings);

/* Retention looks again, since the daily results may have taken in what it had to leave. */
void recorder_prune_soon(struct recorder *recorder);

/* Times may repeat or go backwards, as clocks do; every sample is kept all the same. */
void recorder_add_sample(struct recorder *recorder, const char *device,
                         const struct sample *sample);

/* The wall clock has jumped, so ages cannot be trusted for retention. */
void recorder_clock_stepped(struct recorder *recorder, int64_t step_ms);

/* For any error of a reader's: if it is of damage, the recorder looks into it. */
void recorder_note_error(struct recorder *recorder, const struct error *error);

/* Adds an event and gives it an id, or replaces the one with its id. Commits at once. */
void recorder_put_event(struct recorder *recorder, struct event *event);

/*
 * Replaces an event that changes too often to be written each time. It goes with the next other
 * event or recorder_flush(), when it is released, or else within RECORDER_DEFERRAL.
 */
void recorder_defer_event(struct recorder *recorder, const struct event *event);
void recorder_release_deferred(struct recorder *recorder);

/* Keeps a small text across restarts; NULL removes it. `device` is "" for the daemon's own. */
void recorder_put_state(struct recorder *recorder, const char *device, const char *key,
                        const char *value);

/*
 * Gives a device's samples and events another name, from the oldest to those that were added just
 * now; a NULL `to` deletes them. Its state is left as it is. Commits at once.
 */
void recorder_rename(struct recorder *recorder, const char *from, const char *to);

/* The renamings, events and state that are put between these two reach the disk together. */
void recorder_begin_group(struct recorder *recorder);
void recorder_end_group(struct recorder *recorder);

/* Blocks until all that was added is on disk and can be read; false if the disk is failing. */
bool recorder_flush(struct recorder *recorder, struct error *error);

/* The same for the events alone. Unless one is waiting, it writes nothing. */
bool recorder_flush_events(struct recorder *recorder, struct error *error);

/* recorder_flush() for a thread that must not block. Once it is over, the health says how it went.
 */
uint64_t recorder_begin_flush(struct recorder *recorder);
bool recorder_has_flushed(struct recorder *recorder, uint64_t ticket);

/* From now on, the store's history and extent include the samples that are not yet on disk. */
void recorder_share_waiting(struct recorder *recorder, struct store *store);

void recorder_health(struct recorder *recorder, struct recorder_health *health);
