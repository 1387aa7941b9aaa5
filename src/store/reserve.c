#include "store/reserve.h"

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "core/memory.h"

enum {
    RESERVE_MAX = 4 << 20 /* a full log's pages, and a transaction of retention's, with room over */
};

void reserve_take(struct reserve *reserve, const char *db_path)
{
    struct statvfs disk;

    if (reserve->size > 0 || statvfs(db_path, &disk) != 0)
        return;

    off_t size = (off_t)MIN((uint64_t)disk.f_bavail * disk.f_frsize / 2, RESERVE_MAX);
    char *path = xasprintf("%s-reserve-XXXXXX", db_path);
    int fd = mkostemp(path, O_CLOEXEC);

    /* Unlike posix_fallocate(), this never falls back on writing zeros. */
    if (fd >= 0 && unlink(path) == 0 && fallocate(fd, 0, 0, size) == 0)
        *reserve = (struct reserve){fd, size};
    else if (fd >= 0)
        close(fd);
    free(path);
}

void reserve_release(struct reserve *reserve)
{
    if (reserve->size > 0)
        close(reserve->fd);
    *reserve = (struct reserve){0};
}
