#include "cli/history/new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"

bool new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *error)
{
    struct stat status;
    mode_t mask = umask(0);

    umask(mask);
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return fail(error, ERROR_USAGE, "%s is not an ordinary file", path);

    *file = (struct new_file){path, xasprintf("%s.XXXXXX", path)};
    file->fd = mkostemp(file->draft, O_CLOEXEC);
    if (file->fd < 0) {
        error_set(error, ERROR_FAILED, "cannot create %s: %m", path);
        free(file->draft);
        return false;
    }
    fchmod(file->fd, mode & ~mask); /* a FAT memory stick refuses, and no harm is done */
    return true;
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
