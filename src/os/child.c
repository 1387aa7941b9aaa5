#include "os/child.h"

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "os/clock.h"

enum {
    CHECK_EVERY = 20 /* on kernels before 5.3, which have no descriptors for processes */
};

/* Libraries open sockets that an exec leaves open. glibc has no call for this before 2.34. */
static void close_inherited(posix_spawn_file_actions_t *actions)
{
    DIR *folder = opendir("/proc/self/fd");

    if (!folder)
        return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);

        if (fd > STDERR_FILENO && fcntl(fd, F_GETFD) == 0)
            posix_spawn_file_actions_addclose(actions, fd);
    }
    closedir(folder);
}

/* In a group of its own, so that the time limit reaches whatever it starts. Returns an errno. */
static int spawn(char *path, char *const *environment, pid_t *pid)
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
    close_inherited(&actions);

    int cause = posix_spawn(pid, path, &actions, &attributes, (char *[]){path, NULL}, environment);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return cause;
}

/* False if it is still running at the deadline. */
static bool wait_until(pid_t pid, int64_t deadline, int *status)
{
    struct pollfd end = {.fd = (int)syscall(SYS_pidfd_open, pid, 0), .events = POLLIN};
    bool ended;

    for (int64_t left;
         !(ended = waitpid(pid, status, WNOHANG) != 0) && (left = deadline - monotonic_ms()) > 0;)
        poll(&end, 1, end.fd < 0 ? CHECK_EVERY : (int)left);
    if (end.fd >= 0)
        close(end.fd);
    return ended;
}

bool child_run(char *path, char *const *environment, int64_t timeout, struct error *error)
{
    pid_t pid;
    int status = 0, cause = spawn(path, environment, &pid);

    if (cause != 0)
        return fail(error, ERROR_FAILED, "could not be started: %s", strerror(cause));
    if (!wait_until(pid, monotonic_ms() + timeout, &status)) {
        kill(-pid, SIGKILL);
        waitpid(pid, &status, 0);
        return fail(error, ERROR_FAILED, "was killed after %g s, its time limit",
                    (double)timeout / SECOND);
    }
    if (WIFSIGNALED(status))
        return fail(error, ERROR_FAILED, "died of signal %d", WTERMSIG(status));
    return WEXITSTATUS(status) == 0 ||
           fail(error, ERROR_FAILED, "exited with status %d", WEXITSTATUS(status));
}
