#include "daemon/alarm_program.h"

#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "daemon/daemon.h"
#include "os/clock.h"

enum {
    VARIABLES_MAX = 16,
    CHECK_EVERY_US = 20000,
};

struct run {
    struct task task;
    struct daemon *daemon;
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
static void describe(char **variable, const struct event *event, bool starts)
{
    const char *path = getenv("PATH");

    *variable++ = xasprintf("PATH=%s", path ? path : "/usr/local/bin:/usr/bin:/bin");
    *variable++ = xasprintf("BMSD_STATE=%s", starts ? "start" : "end");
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

/* In a group of its own, so that the time limit reaches whatever it starts. Returns an errno. */
static int spawn(const struct run *run, pid_t *pid)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;

    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

    int cause = posix_spawn(pid, run->path, &actions, &attributes, (char *[]){run->path, NULL},
                            run->environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return cause;
}

static bool execute(const struct run *run, struct error *error)
{
    int64_t deadline = monotonic_ms() + run->timeout;
    pid_t pid;
    int status = 0, cause = spawn(run, &pid);

    if (cause != 0)
        return fail(error, ERROR_FAILED, "could not be started: %s", strerror(cause));
    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (monotonic_ms() >= deadline) {
            kill(-pid, SIGKILL);
            waitpid(pid, &status, 0);
            return fail(error, ERROR_FAILED, "was killed after %g s, its time limit",
                        (double)run->timeout / SECOND);
        }
        usleep(CHECK_EVERY_US);
    }
    if (WIFSIGNALED(status))
        return fail(error, ERROR_FAILED, "died of signal %d", WTERMSIG(status));
    return WEXITSTATUS(status) == 0 ||
           fail(error, ERROR_FAILED, "exited with status %d", WEXITSTATUS(status));
}

static void work(void *context)
{
    struct run *run = context;

    run->succeeded = execute(run, &run->error);
}

static void done(void *context)
{
    struct run *run = context;

    if (!run->succeeded)
        event_log_system(run->daemon, SEVERITY_WARNING, "alarm_program_failed",
                         "The alarm program %s %s", run->path, run->error.message);
    for (char **variable = run->environment; *variable; variable++)
        free(*variable);
    free(run->path);
    free(run);
}

void alarm_program_run(struct daemon *daemon, const char *path, const struct event *event,
                       bool starts)
{
    struct run *run = xcalloc(1, sizeof *run);

    run->task = (struct task){.work = work, .done = done, .context = run};
    run->daemon = daemon;
    run->path = xstrdup(path);
    run->timeout = daemon->config.alarm_program_timeout;
    describe(run->environment, event, starts);
    error_set(&run->error, ERROR_BUSY, "was not run for %s on %s: too many were ahead of it",
              event->name, event->device);

    if (daemon->alarm_programs.waiting < ALARM_PROGRAMS_WAITING_MAX)
        pool_submit(&daemon->alarm_programs, &run->task);
    else
        done(run);
}
