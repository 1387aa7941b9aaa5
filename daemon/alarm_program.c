#include "daemon/alarm_program.h"

#include <math.h>
#include <stdlib.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "os/child.h"
#include "runtime/event_log.h"

enum {
    VARIABLES_MAX = 16
};

struct run {
    struct task task;
    struct event_log *events; /* for when it is done */
    char *path;
    char *environment[VARIABLES_MAX];
    int64_t timeout;
    bool succeeded;
    struct error error;
};

static char *number_variable(const char *name, double number)
{
    return isnan(number) ? xasprintf("%s=", name) : xasprintf("%s=%.15g", name, number);
}

/* None of the daemon's own variables pass but PATH: they would let it speak for us to systemd. */
static void describe(char **variable, const struct event *event)
{
    const char *path = getenv("PATH");

    *variable++ = xasprintf("PATH=%s", path ? path : "/usr/local/bin:/usr/bin:/bin");
    *variable++ = xasprintf("BMSD_STATE=%s", event->end_ms == NOT_YET ? "start" : "end");
    *variable++ = xasprintf("BMSD_EVENT_ID=%lld", (long long)event->id);
    *variable++ = xasprintf("BMSD_DEVICE=%s", event->device);
    *variable++ = xasprintf("BMSD_ALARM=%s", event->name);
    *variable++ = xasprintf("BMSD_SOURCE=%s", event->source);
    *variable++ = xasprintf("BMSD_SEVERITY=%s", severity_names[event->severity]);
    *variable++ = xasprintf("BMSD_MESSAGE=%s", event->message);
    *variable++ = xasprintf("BMSD_START=%s", timestamp_text(event->start_ms).text);
    *variable++ = number_variable("BMSD_CELL", event->cell > 0 ? (double)event->cell : NAN);
    *variable++ = number_variable("BMSD_VALUE", event->value);
    *variable = number_variable("BMSD_LIMIT", event->limit);
}

static void work(void *context)
{
    struct run *run = context;

    run->succeeded = child_run(run->path, run->environment, run->timeout, &run->error);
}

static void done(void *context)
{
    struct run *run = context;

    if (!run->succeeded)
        event_log_system(run->events, SEVERITY_WARNING, "alarm_program_failed",
                         "The alarm program %s %s", run->path, run->error.message);
    for (char **variable = run->environment; *variable; variable++)
        free(*variable);
    free(run->path);
    free(run);
}

static void on_alarm(struct observer *observer, const struct event *event)
{
    struct alarm_programs *programs = (struct alarm_programs *)observer;
    const struct device *device = registry_find(programs->registry, event->device);
    const char *own = device ? device->config->alarms.program : NULL;
    const char *path = own ? own : programs->settings->path;

    /* A program may switch something off, which a limit that is only near does not call for. */
    if (!path || (alarm_is_warning_level(event->name) && !programs->settings->warning_levels))
        return;

    struct run *run = xcalloc(1, sizeof *run);
    run->task = (struct task){.work = work, .done = done, .context = run};
    run->events = programs->registry->services->events;
    run->path = xstrdup(path);
    run->timeout = programs->settings->timeout;
    describe(run->environment, event);
    error_set(&run->error, ERROR_BUSY, "was not run for %s on %s: too many were ahead of it",
              event->name, event->device);

    if (programs->pool.waiting < ALARM_PROGRAMS_WAITING_MAX)
        pool_submit(&programs->pool, &run->task);
    else
        done(run);
}

void alarm_programs_open(struct alarm_programs *programs,
                         const struct alarm_program_settings *settings,
                         const struct registry *registry, struct mailbox *mailbox)
{
    *programs = (struct alarm_programs){{.alarm = on_alarm}, settings, registry};
    pool_open(&programs->pool, mailbox, ALARM_PROGRAMS_RUNNING_MAX);
    observers_add(registry->services->observers, &programs->observer);
}

void alarm_programs_close(struct alarm_programs *programs)
{
    if (programs->registry)
        observers_remove(&programs->observer);
    pool_close(&programs->pool);
}
