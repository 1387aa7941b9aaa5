#include "tests/unit/faulty_disk.h"

#include <fcntl.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/random.h"

/* It follows SQLite's own file in memory. */
struct layer {
    sqlite3_io_methods methods;
    const sqlite3_io_methods *real;
    const char *path;
};

struct unsynced_write {
    char *path; /* NULL once the file has been synced */
    sqlite3_int64 offset, old_file_size;
    size_t size;
    void *before, *after;
};

static sqlite3_vfs *real_vfs, faulty_vfs;
static atomic_int failure;

/* These are for a child process, in which one thread writes. */
static enum disaster planned;
static unsigned operations_left;
static struct random chance;
static struct unsynced_write *writes;
static size_t write_count;

static struct layer *layer_of(sqlite3_file *file)
{
    return (struct layer *)file->pMethods;
}

static void redo(const struct unsynced_write *write, const void *bytes, bool cut)
{
    int fd = write->path ? open(write->path, O_WRONLY | O_CLOEXEC) : -1;

    if (fd < 0)
        return;
    if (pwrite(fd, bytes, write->size, write->offset) < 0 ||
        (cut && ftruncate(fd, write->old_file_size) != 0))
        abort();
    close(fd);
}

static void count_operation(void)
{
    if (operations_left == 0 || --operations_left > 0)
        return;
    if (planned == DISASTER_FULL_DISK) {
        failure = SQLITE_FULL;
        return;
    }
    if (planned == DISASTER_POWER_CUT) {
        double share_kept = (double)random_between(&chance, 0, 2) / 3;

        for (size_t i = write_count; i-- > 0;)
            redo(&writes[i], writes[i].before, true);
        for (size_t i = 0; i < write_count; i++)
            if (random_fraction(&chance) < share_kept)
                redo(&writes[i], writes[i].after, false);
    }
    raise(SIGKILL);
}

static int faulty_write(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    struct layer *layer = layer_of(file);

    if (failure != SQLITE_OK)
        return failure;
    count_operation();
    if (operations_left > 0 && layer->path) {
        struct unsynced_write write = {xstrdup(layer->path), offset, .size = (size_t)size};

        write.before = xcalloc(write.size, 1);
        write.after = memcpy(xcalloc(write.size, 1), bytes, write.size);
        layer->real->xFileSize(file, &write.old_file_size);
        layer->real->xRead(file, write.before, size, offset);
        writes = grow_array(writes, write_count, sizeof *writes);
        writes[write_count++] = write;
    }
    return layer->real->xWrite(file, bytes, size, offset);
}

static void settle(const char *path)
{
    for (size_t i = 0; path && i < write_count; i++) {
        if (writes[i].path && strcmp(writes[i].path, path) == 0) {
            free(writes[i].path);
            writes[i].path = NULL;
        }
    }
}

/* The real sync is left out: this layer alone decides what is lost. */
static int faulty_sync(sqlite3_file *file, int flags UNUSED)
{
    count_operation();
    settle(layer_of(file)->path);
    return SQLITE_OK;
}

static int faulty_open(sqlite3_vfs *vfs UNUSED, const char *path, sqlite3_file *file, int flags,
                       int *flags_out)
{
    struct layer *layer = (struct layer *)((char *)file + real_vfs->szOsFile);
    int code = real_vfs->xOpen(real_vfs, path, file, flags, flags_out);

    if (code == SQLITE_OK) {
        *layer = (struct layer){*file->pMethods, file->pMethods, path};
        layer->methods.xWrite = faulty_write;
        layer->methods.xSync = faulty_sync;
        file->pMethods = &layer->methods;
    }
    return code;
}

static int faulty_delete(sqlite3_vfs *vfs UNUSED, const char *path, int sync_folder)
{
    settle(path);
    return real_vfs->xDelete(real_vfs, path, sync_folder);
}

void faulty_disk_install(void)
{
    real_vfs = sqlite3_vfs_find("unix");
    faulty_vfs = *real_vfs;
    faulty_vfs.zName = "faulty";
    faulty_vfs.szOsFile += (int)sizeof(struct layer);
    faulty_vfs.xOpen = faulty_open;
    faulty_vfs.xDelete = faulty_delete;
    sqlite3_vfs_register(&faulty_vfs, true);
}

void faulty_disk_plan(enum disaster disaster, unsigned operations)
{
    planned = disaster;
    operations_left = operations;
    chance = (struct random){operations};
}

void faulty_disk_fail(int code)
{
    failure = code;
}
