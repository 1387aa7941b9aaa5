#include "cli/history/new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"

static const int ending_signals[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGTERM, SIGXFSZ};

static const char *volatile open_draft;

static void remove_draft(int number)
{
    if (open_draft)
        unlink(open_draft);
    signal(number, SIG_DFL);
    raise(number);
}

/* A signal that is ignored, as under nohup, stays so. */
static void catch_ending_signals(void)
{
    for (size_t i = 0; i < COUNT(ending_signals); i++)
        if (signal(ending_signals[i], remove_draft) == SIG_IGN)
            signal(ending_signals[i], SIG_IGN);
}

/* A draft that nobody has locked was left by a power cut or a SIGKILL. */
static void remove_abandoned(const char *draft)
{
    int fd = open(draft, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

    if (fd < 0)
        return;
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        unlink(draft);
    close(fd);
}

bool new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *error)
{
    struct stat status;
    sigset_t all, before;

    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return fail(error, ERROR_USAGE, "%s is not an ordinary file", path);

    *file = (struct new_file){path, xasprintf("%s.bmsctl-partial", path)};
    remove_abandoned(file->draft);
    catch_ending_signals();
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    file->fd = open(file->draft, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    open_draft = file->fd >= 0 ? file->draft : NULL;
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (file->fd >= 0) {
        flock(file->fd, LOCK_EX | LOCK_NB);
        return true;
    }
    if (errno == EEXIST)
        error_set(error, ERROR_FAILED, "another bmsctl is writing %s", path);
    else
        error_set(error, ERROR_FAILED, "cannot create %s: %m", path);
    free(file->draft);
    return false;
}

bool write_fully(int fd, const char *bytes, size_t size, struct error *error)
{
    while (size > 0) {
        ssize_t written = TEMP_FAILURE_RETRY(write(fd, bytes, size));

        if (written < 0)
            return fail(error, ERROR_FAILED, "cannot write the output: %m");
        bytes += written;
        size -= (size_t)written;
    }
    return true;
}

bool new_file_close(struct new_file *file, bool ok, struct error *error)
{
    if (ok && (fsync(file->fd) != 0 || rename(file->draft, file->path) != 0))
        ok = fail(error, ERROR_FAILED, "cannot write %s: %m", file->path);
    if (!ok)
        unlink(file->draft);
    open_draft = NULL;
    close(file->fd);
    free(file->draft);
    return ok;
}

bool is_database(const char *path)
{
    static const char mark[] = "SQLite format 3";
    char head[sizeof mark];
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);

    if (fd < 0)
        return false;

    bool found =
        pread(fd, head, sizeof head, 0) == sizeof head && memcmp(head, mark, sizeof mark) == 0;
    close(fd);
    return found;
}

bool has_log(const char *path)
{
    char *log = xasprintf("%s-wal", path);
    bool found = access(log, F_OK) == 0;

    free(log);
    return found;
}
