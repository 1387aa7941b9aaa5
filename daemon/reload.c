#include "daemon/reload.h"

#include <systemd/sd-daemon.h>

#include "os/clock.h"
#include "runtime/event_log.h"

static void read_config(void *context)
{
    struct reload *reload = context;

    reload->good = config_load(&reload->config, &reload->source, &reload->error);
}

static void finish(void *context, int64_t now)
{
    struct reload *reload = context;

    if (reload->good && registry_is_writing(reload->registry) && now < reload->grace_ends) {
        timer_set(&reload->timer, now + WRITE_CHECK_EVERY);
        return;
    }
    if (reload->good)
        reload->apply(reload->context, &reload->config);
    else
        event_log_system(reload->events, SEVERITY_WARNING, "reload_failed",
                         "Kept the old configuration: %s", reload->error.message);
    config_free(&reload->config);
    sd_notify(0, "READY=1");

    reload->under_way = false;
    if (reload->asked_again)
        reload_request(reload);
}

static void on_read(void *context)
{
    timer_set(&((struct reload *)context)->timer, 0);
}

void reload_request(struct reload *reload)
{
    /* The file may have been edited since the thread read it. */
    reload->asked_again = reload->under_way;
    if (reload->under_way)
        return;

    sd_notify(0, "RELOADING=1");
    reload->under_way = true;
    reload->grace_ends = monotonic_ms() + WRITE_GRACE;
    reload->good = fail(&reload->error, ERROR_FAILED, "no thread could be started to read it");
    reload->task = (struct task){.work = read_config, .done = on_read, .context = reload};
    pool_submit(&reload->pool, &reload->task);
}

void reload_open(struct reload *reload, sd_event *loop, struct mailbox *mailbox)
{
    timer_open(&reload->timer, loop, finish, reload);
    pool_open(&reload->pool, mailbox, 1);
}

void reload_cancel(struct reload *reload)
{
    timer_close(&reload->timer);
}

void reload_close(struct reload *reload)
{
    reload_cancel(reload);
    pool_close(&reload->pool);
    config_free(&reload->config);
}
