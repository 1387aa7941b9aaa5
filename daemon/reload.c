#include "daemon/reload.h"

#include <systemd/sd-daemon.h>

#include "os/clock.h"
#include "runtime/event_log.h"
#include "runtime/rename.h"

#define NOT_STORED "nothing was changed, since it could not be stored"

/* History is checked in the database, where the change before this one may not have arrived yet. */
static bool catch_up(struct reload *reload)
{
    if (!reload->change->new_name && !reload->change->purge)
        return true;
    pthread_mutex_lock(&reload->flushing);

    bool ok = reload->recorder && recorder_flush(reload->recorder, &reload->error);
    pthread_mutex_unlock(&reload->flushing);
    return ok || fail_in(&reload->error, NOT_STORED);
}

static void try_change(void *context)
{
    struct reload *reload = context;

    settings_copy(&reload->next, &reload->settings);
    reload->good = catch_up(reload) && change_try(reload->change, &reload->next, &reload->source,
                                                  reload->db_path, &reload->config, &reload->error);
}

static void on_tried(void *context)
{
    timer_set(&((struct reload *)context)->timer, 0);
}

/* A change that a restart would undo is worse than none. */
static bool check_disk(const struct reload *reload, struct error *error)
{
    struct recorder_health health;

    recorder_health(reload->registry->services->recorder, &health);
    return !health.failing || fail(error, ERROR_FAILED, NOT_STORED ": %s", health.fault.message);
}

static void begin_next(struct reload *reload)
{
    if (reload->change || TAILQ_EMPTY(&reload->waiting))
        return;
    reload->change = TAILQ_FIRST(&reload->waiting);
    TAILQ_REMOVE(&reload->waiting, reload->change, queue);
    reload->grace_ends = monotonic_ms() + WRITE_GRACE;
    reload->good = fail(&reload->error, ERROR_FAILED, "no thread could be started to read it");

    if (reload->change->action == CHANGE_RELOAD) {
        sd_notify(0, "RELOADING=1");
    } else if (!check_disk(reload, &reload->error)) {
        on_tried(reload);
        return;
    }
    reload->task = (struct task){.work = try_change, .done = on_tried, .context = reload};
    pool_submit(&reload->pool, &reload->task);
}

static bool apply(struct reload *reload, struct registry_changes *changes)
{
    if (!reload->apply(reload->context, &reload->config, changes, &reload->error))
        return false;
    settings_free(&reload->settings);
    reload->settings = reload->next;
    reload->next = (struct settings){0};
    return true;
}

static void finish_reload(struct reload *reload)
{
    struct event_log *events = reload->registry->services->events;
    struct registry_changes changes;

    if (reload->good && apply(reload, &changes)) {
        size_t count = reload->registry->count;

        settings_report(&reload->settings, events);
        event_log_system(
            events, SEVERITY_INFO, "reload",
            "Reloaded the configuration: %zu device%s (%zu added, %zu changed, %zu removed)", count,
            count == 1 ? "" : "s", changes.added, changes.updated, changes.removed);
    } else {
        event_log_system(events, SEVERITY_WARNING, "reload_failed",
                         "Kept the old configuration: %s", reload->error.message);
    }
    sd_notify(0, "READY=1");
}

/* The settings and the history go to disk together, so that no kill can part a name from its data.
 */
static bool commit(struct reload *reload, const struct change *change)
{
    const struct services *services = reload->registry->services;
    struct registry_changes changes;

    recorder_begin_group(services->recorder);
    if (change->new_name)
        rename_device(reload->registry, change->name, change->new_name, change->by);

    bool applied = apply(reload, &changes);
    if (applied)
        change_record(change, &reload->settings, services);
    if (applied && change->purge)
        purge_device(reload->registry, change->name, change->by);
    recorder_end_group(services->recorder);
    return applied;
}

static void finish(void *context, int64_t now)
{
    struct reload *reload = context;
    struct change *change = reload->change;

    if (reload->good && registry_is_writing(reload->registry) && now < reload->grace_ends) {
        timer_set(&reload->timer, now + WRITE_CHECK_EVERY);
        return;
    }
    if (change->action == CHANGE_RELOAD)
        finish_reload(reload);
    else
        reload->good = reload->good && commit(reload, change);
    if (change->done)
        change->done(change->context, change, reload->good ? NULL : &reload->error);

    config_free(&reload->config);
    settings_free(&reload->next);
    change_free(change);
    reload->change = NULL;
    begin_next(reload);
}

void reload_submit(struct reload *reload, struct change *change)
{
    TAILQ_INSERT_TAIL(&reload->waiting, change, queue);
    begin_next(reload);
}

/* One that is under way does not count: the file may have been edited since it was read. */
void reload_request(struct reload *reload)
{
    const struct change *change;

    TAILQ_FOREACH (change, &reload->waiting, queue)
        if (change->action == CHANGE_RELOAD)
            return;
    reload_submit(reload, change_create(CHANGE_RELOAD, "", ""));
}

void reload_abandon(struct reload *reload, struct change *change)
{
    change->done = NULL;
    if (change != reload->change) {
        TAILQ_REMOVE(&reload->waiting, change, queue);
        change_free(change);
    }
}

void reload_open(struct reload *reload, sd_event *loop, struct mailbox *mailbox)
{
    TAILQ_INIT(&reload->waiting);
    pthread_mutex_init(&reload->flushing, NULL);
    reload->recorder = reload->registry->services->recorder;
    timer_open(&reload->timer, loop, finish, reload);
    pool_open(&reload->pool, mailbox, 1);
}

void reload_cancel(struct reload *reload)
{
    timer_close(&reload->timer);
    if (!reload->recorder)
        return;
    pthread_mutex_lock(&reload->flushing);
    reload->recorder = NULL;
    pthread_mutex_unlock(&reload->flushing);
}

void reload_close(struct reload *reload)
{
    reload_cancel(reload);
    pool_close(&reload->pool);
    while (!TAILQ_EMPTY(&reload->waiting))
        reload_abandon(reload, TAILQ_FIRST(&reload->waiting));
    change_free(reload->change);
    config_free(&reload->config);
    settings_free(&reload->next);
    settings_free(&reload->settings);
}
