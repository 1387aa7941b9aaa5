#include "store/write/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"
#include "os/clock.h"
#include "store/events.h"
#include "store/open.h"
#include "store/rescue/set_aside.h"
#include "store/schema.h"
#include "store/upgrade.h"
#include "store/wal.h"
#include "store/write/append.h"
#include "store/write/retention.h"

/* Retention looks this often, or ten times within `keep_for`. */
#define PRUNE_INTERVAL_MAX (10 * MINUTE)
#define PRUNE_INTERVAL_MIN (SECOND / 10)

/* Between the steps of an upgrade, so that other programs can write. */
#define UPGRADE_PAUSE (SECOND / 50)

/* It goes on for as long as the daemon runs, so each kind of news about it is given once a day. */
#define NEWS_INTERVAL DAY

/* A check reads the whole file; and a disk that spoils every file must not fill up with them. */
#define CHECK_INTERVAL HOUR
#define SET_ASIDE_INTERVAL (10 * MINUTE)

enum {
    CHUNKS_AT_ONCE = 64 /* so that samples and alarms never wait long for their turn */
};

enum news {
    NEWS_PRUNED,
    NEWS_UNSENT,
    NEWS_TOO_LARGE,
    NEWS_DAMAGE,
    NEWS_COUNT
};

/* What SQLite keeps beside a database. They are tied to it by their names alone. */
static const char *const log_suffixes[] = {"-wal", "-shm"};

struct writer {
    char *path;
    int lock;
    struct store *store; /* NULL until the disk lets it be opened */
    struct stat logs[COUNT(log_suffixes)];
    bool displaced; /* the file has left its path, and no new one has been made */
    bool upgraded;
    bool shrinking; /* a purge may have left free pages */
    int64_t last_event_id;
    struct retention retention;

    int64_t check_due, set_aside_due;
    char *aside;              /* where a damaged file has been set aside, or NULL */
    struct event aside_event; /* waits for the first commit to the new file, if it has a name */

    void (*announce)(void *context, struct event *event);
    void *context;
    int64_t deleted, unsent; /* samples, since the last news of them */
    int64_t news_due[NEWS_COUNT];
};

/* SQLite's own locks are of another kind, so this one stands in the way of other daemons only. */
static bool take_lock(struct writer *writer, struct error *error)
{
    if (writer->lock < 0)
        writer->lock = open(writer->path, O_RDWR | O_CREAT | O_CLOEXEC, STORE_FILE_MODE);
    if (writer->lock < 0)
        return fail(error, ERROR_FAILED, "cannot open %s: %m", writer->path);
    if (flock(writer->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return fail(error, ERROR_FAILED, "another bmsd is using %s", writer->path);
    return true;
}

/* The lock goes last, because closing any descriptor of a file drops SQLite's locks on it. */
static void let_go(struct writer *writer)
{
    store_close(writer->store);
    if (writer->lock >= 0)
        close(writer->lock);
    writer->store = NULL;
    writer->lock = -1;
}

static char *log_path(const struct writer *writer, size_t log)
{
    return xasprintf("%s%s", sqlite3_db_filename(writer->store->db, "main"), log_suffixes[log]);
}

static void note_logs(struct writer *writer)
{
    for (size_t i = 0; i < COUNT(log_suffixes); i++) {
        char *path = log_path(writer, i);

        if (stat(path, &writer->logs[i]) != 0)
            writer->logs[i] = (struct stat){0};
        free(path);
    }
}

static bool finish_setting_aside(struct writer *writer, struct error *error)
{
    bool ok = set_aside_finish(writer->path, error);

    let_go(writer);
    return ok && take_lock(writer, error);
}

static bool take_file(struct writer *writer, bool *disk_failed, struct error *error)
{
    *disk_failed = false;
    if (!take_lock(writer, error) ||
        (set_aside_is_prepared(writer->path) && !finish_setting_aside(writer, error)))
        return false;
    writer->store = store_try_open(writer->path, STORE_WRITE, disk_failed, error);
    if (!writer->store)
        return false;
    wal_prepare_for_small_commits(writer->store);
    retention_start(&writer->retention, writer->store, monotonic_ms(), wall_ms());
    writer->last_event_id = events_last_id(writer->store);
    note_logs(writer);
    free(writer->aside);
    return store_read_state(writer->store, "", SET_ASIDE_KEY, &writer->aside, error);
}

static void describe_setting_aside(struct event *event, const char *aside,
                                   const struct damage_list *lost, const struct error *cause)
{
    bool state_lost = false;

    for (size_t i = 0; i < lost->count; i++)
        state_lost |= lost->items[i].kind == DAMAGE_STATE;
    *event = event_make("", EVENT_SYSTEM, SEVERITY_CRITICAL, SET_ASIDE_EVENT, wall_ms());
    event_describe(event,
                   "The database was damaged, so recording goes on in a new one. The earlier "
                   "history is in %s, and `bmsctl repair` saves what is intact.%s Cause: %s",
                   aside, state_lost ? " Tokens may have been lost: see `bmsctl token list`." : "",
                   cause->message);
}

/*
 * If `error` is of damage, puts a new file in the old one's place. *disk_failed says that this has
 * failed for a cause that may pass. The old file's connection is closed either way.
 */
static bool replace_if_damaged(struct writer *writer, bool *disk_failed, struct error *error)
{
    if (error->kind != ERROR_DAMAGED || monotonic_ms() < writer->set_aside_due)
        return false;
    store_close(writer->store);
    writer->store = NULL;

    struct damage_list lost = {0};
    struct error cause = *error, failure;
    char *aside;
    bool ok = set_aside_prepare(writer->path, &aside, &lost, &failure);
    if (ok) {
        describe_setting_aside(&writer->aside_event, aside, &lost, &cause);
        ok = take_file(writer, disk_failed, error);
    } else if (failure.kind != ERROR_INPUT) {
        error_set(error, ERROR_DAMAGED, "%s; it cannot be set aside: %s", cause.message,
                  failure.message);
        *disk_failed = true;
    }
    writer->set_aside_due = monotonic_ms() + (ok ? SET_ASIDE_INTERVAL : MINUTE);
    damage_list_free(&lost);
    free(aside);
    return ok;
}

/* Ids must go on from the stored ones even while nothing can be written. */
static void peek_at_events(struct writer *writer)
{
    struct error ignored;
    struct store *store = store_open(writer->path, STORE_READ, &ignored);

    if (store)
        writer->last_event_id = events_last_id(store);
    store_close(store);
}

struct writer *writer_open(const char *path, void (*announce)(void *context, struct event *event),
                           void *context, struct error *error)
{
    struct writer *writer = xcalloc(1, sizeof *writer);
    bool disk_failed;

    *writer = (struct writer){xstrdup(path), .lock = -1, .announce = announce, .context = context};
    if (take_file(writer, &disk_failed, error) || replace_if_damaged(writer, &disk_failed, error))
        return writer;
    if (disk_failed) {
        peek_at_events(writer);
        return writer;
    }
    writer_close(writer);
    return NULL;
}

void writer_close(struct writer *writer)
{
    let_go(writer);
    free(writer->aside);
    free(writer->path);
    free(writer);
}

int64_t writer_last_event_id(const struct writer *writer)
{
    return writer->last_event_id;
}

const char *writer_set_aside(const struct writer *writer)
{
    return writer->aside && access(writer->aside, F_OK) == 0 ? writer->aside : "";
}

/* With the pages that are still in the log. */
int64_t writer_file_size(const struct writer *writer)
{
    struct error ignored;

    if (!writer->store)
        return 0;

    int64_t size = db_integer(writer->store, 0, "PRAGMA page_count") *
                   db_integer(writer->store, 0, "PRAGMA page_size");
    db_end(writer->store, &ignored);
    return size;
}

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Writing to a file that was deleted or replaced succeeds, and keeps nothing. */
static bool has_left_its_path(const struct writer *writer)
{
    struct stat ours, named;

    if (fstat(writer->lock, &ours) != 0)
        return false;
    return stat(writer->path, &named) == 0 ? !is_same_file(&ours, &named) : errno == ENOENT;
}

/* SQLite would apply them to the next file of that name. Ours, if only moved, gets their pages. */
static void remove_logs(struct writer *writer)
{
    wal_checkpoint(writer->store);
    for (size_t i = 0; i < COUNT(log_suffixes); i++) {
        char *path = log_path(writer, i);
        struct stat named;

        if (stat(path, &named) == 0 && is_same_file(&writer->logs[i], &named))
            unlink(path);
        free(path);
    }
}

/* A file that has gone is made anew at the next try. One that was put in its place is left alone.
 */
static bool check_place(struct writer *writer, struct error *error)
{
    bool just_left = has_left_its_path(writer);

    if (just_left) {
        if (writer->store)
            remove_logs(writer);
        let_go(writer);
        writer->displaced = true;
    }
    if (writer->displaced && access(writer->path, F_OK) == 0)
        return fail(error, ERROR_FAILED, "%s was replaced; restart bmsd to use the new file",
                    writer->path);
    if (just_left)
        return fail(error, ERROR_FAILED, "%s was deleted or moved", writer->path);
    writer->displaced = false;
    return true;
}

static bool begin(struct writer *writer, struct error *error)
{
    bool disk_failed;

    if (!check_place(writer, error) || (!writer->store && !take_file(writer, &disk_failed, error)))
        return false;
    schema_begin_write(writer->store);
    return true;
}

static bool write_commit(struct writer *writer, const struct commit *commit, struct error *error)
{
    if (!begin(writer, error))
        return false;
    batch_write(&commit->batch, writer->store);
    if (commit->stepped)
        retention_note_step(&writer->retention, writer->store, commit->step_ms, monotonic_ms(),
                            wall_ms());
    if (commit->last) {
        seal_recent(writer->store, INT64_MAX);
        db_script(writer->store, "PRAGMA incremental_vacuum(1000)"); /* the pages of `recent` */
    }
    return db_end(writer->store, error);
}

bool writer_commit(struct writer *writer, const struct commit *commit, struct error *error)
{
    bool disk_failed;

    if (!write_commit(writer, commit, error) &&
        (!replace_if_damaged(writer, &disk_failed, error) || !write_commit(writer, commit, error)))
        return false;
    if (writer->aside_event.name[0] != '\0')
        writer->announce(writer->context, &writer->aside_event);
    writer->aside_event = (struct event){0};
    writer->shrinking |= commit->batch.renaming_count > 0;
    return true;
}

static bool is_news(struct writer *writer, enum news news, int64_t now)
{
    if (now < writer->news_due[news])
        return false;
    writer->news_due[news] = now + NEWS_INTERVAL;
    return true;
}

void writer_check(struct writer *writer, const struct error *finding)
{
    struct error error;
    bool disk_failed;

    if (!writer->store || monotonic_ms() < writer->check_due)
        return;
    sqlite3_db_release_memory(writer->store->db); /* or cached pages would hide it */
    store_check_pages(writer->store, QUICK_CHECK);
    writer->check_due = monotonic_ms() + CHECK_INTERVAL;
    if (!db_end(writer->store, &error) && replace_if_damaged(writer, &disk_failed, &error))
        return;
    if (is_news(writer, NEWS_DAMAGE, monotonic_ms())) {
        struct event event =
            event_make("", EVENT_SYSTEM, SEVERITY_WARNING, "store_unreadable", wall_ms());

        event_describe(&event, "%s. `bmsctl verify` lists all that is lost", finding->message);
        writer->announce(writer->context, &event);
    }
}

static void give_news(struct writer *writer, bool too_large, int64_t now)
{
    struct event event;

    if (writer->deleted > 0 && is_news(writer, NEWS_PRUNED, now)) {
        event = event_make("", EVENT_SYSTEM, SEVERITY_INFO, "retention", wall_ms());
        event_describe(&event, "Retention deleted %" PRId64 " old samples; their summaries stay",
                       writer->deleted);
        writer->announce(writer->context, &event);
        writer->deleted = 0;
    }
    if (writer->unsent > 0 && is_news(writer, NEWS_UNSENT, now)) {
        event = event_make("", EVENT_SYSTEM, SEVERITY_WARNING, "retention_unsent", wall_ms());
        event_describe(&event, "Retention deleted %" PRId64 " samples that were not yet forwarded",
                       writer->unsent);
        writer->announce(writer->context, &event);
        writer->unsent = 0;
    }
    if (too_large && is_news(writer, NEWS_TOO_LARGE, now)) {
        event = event_make("", EVENT_SYSTEM, SEVERITY_WARNING, "retention_too_large", wall_ms());
        event_describe(&event, "The database is past its size limit with only summaries, events "
                               "and the newest samples left; raise the limit");
        writer->announce(writer->context, &event);
    }
}

static bool prune(struct writer *writer, struct retention_limits limits,
                  struct retention_outcome *outcome, struct error *error)
{
    *outcome = (struct retention_outcome){0};
    if (!begin(writer, error))
        return false;
    *outcome =
        retention_apply(&writer->retention, writer->store, limits, monotonic_ms(), wall_ms());
    if (!db_end(writer->store, error))
        return false;
    if (outcome->samples > 0) /* the file shrinks only when the log is moved into it */
        wal_checkpoint(writer->store);
    writer->deleted += outcome->samples;
    writer->unsent += outcome->unsent;
    return true;
}

/* Uses the reserve, and deletes one chunk at a time, for which a short log is enough. */
static bool prune_full_disk(struct writer *writer, struct retention_limits limits,
                            struct retention_outcome *outcome, struct error *error)
{
    bool ok = true;

    reserve_release(&writer->store->reserve);
    wal_checkpoint(writer->store);
    limits.chunks = 1;
    outcome->unfinished = true;
    for (int i = 0; ok && outcome->unfinished && i < CHUNKS_AT_ONCE; i++)
        ok = prune(writer, limits, outcome, error);
    return ok;
}

/* Takes a step of an upgrade that is unfinished, and returns when the next one is due. */
static int64_t continue_upgrade(struct writer *writer)
{
    if (writer->upgraded || !writer->store)
        return NEVER;

    enum upgrade_state state = upgrade_step(writer->store);
    writer->upgraded = state == UPGRADE_DONE;
    if (writer->upgraded)
        return NEVER;
    return monotonic_ms() + (state == UPGRADE_FAILED ? PRUNE_INTERVAL_MAX : UPGRADE_PAUSE);
}

/* The same for giving free pages back. After a failure they are used for new samples. */
static int64_t continue_shrinking(struct writer *writer)
{
    struct error ignored;

    if (!writer->shrinking || !writer->store)
        return NEVER;
    db_script(writer->store, "PRAGMA incremental_vacuum(4000)");
    writer->shrinking = db_integer(writer->store, 0, "PRAGMA freelist_count") > 0;
    if (db_end(writer->store, &ignored) && !writer->shrinking)
        wal_checkpoint(writer->store);
    return writer->shrinking ? monotonic_ms() + UPGRADE_PAUSE : NEVER;
}

bool writer_prune(struct writer *writer, const struct recorder_settings *settings, int64_t *due,
                  struct error *error)
{
    struct retention_limits limits = {settings->keep_for, settings->max_size, CHUNKS_AT_ONCE,
                                      settings->daily_kinds};
    int64_t upgrade_due = continue_upgrade(writer), shrink_due = continue_shrinking(writer);
    int64_t now = monotonic_ms(), keep_for = settings->keep_for;
    struct retention_outcome outcome;

    *due = keep_for ? now + MIN(MAX(keep_for / 10, PRUNE_INTERVAL_MIN), PRUNE_INTERVAL_MAX) : NEVER;
    *due = MIN(*due, MIN(upgrade_due, shrink_due));
    if (keep_for == 0 && settings->max_size == 0)
        return true;

    /* The reserve is spent only if there is something to delete, which will give it back. */
    bool ok = prune(writer, limits, &outcome, error) ||
              (outcome.samples > 0 && db_disk_failed(writer->store) &&
               prune_full_disk(writer, limits, &outcome, error));
    if (ok ? outcome.unfinished : replace_if_damaged(writer, &(bool){false}, error)) {
        *due = now;
        return true;
    }
    if (writer->store)
        reserve_take(&writer->store->reserve, writer->path);
    if (ok)
        give_news(writer, outcome.too_large, now);
    return ok;
}
