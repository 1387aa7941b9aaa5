#include "store/rescue/set_aside.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"
#include "os/paths.h"
#include "store/events.h"
#include "store/rescue/repair.h"

#define DAMAGED_SUFFIX ".damaged"
#define READY_SUFFIX "-replacement"

/* SQLite keeps its files beside the one that a symbolic link leads to. */
static char *name_beside(const char *path, const char *suffix)
{
    char *real_path = realpath(path, NULL);
    char *name = xasprintf("%s%s", real_path ? real_path : path, suffix);

    free(real_path);
    return name;
}

static char *unused_name(const char *path, const char *suffix)
{
    char *stem = name_beside(path, suffix), *name = xstrdup(stem);

    for (int number = 2; access(name, F_OK) == 0; number++) {
        free(name);
        name = xasprintf("%s-%d", stem, number);
    }
    free(stem);
    return name;
}

/* It holds the hashes of tokens, so it is no more open than the old file was. */
static bool create_like(const char *draft, const char *path, struct error *error)
{
    struct stat old;
    int fd = -1;

    unlink(draft);
    if (stat(path, &old) == 0)
        fd = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd < 0)
        return fail(error, ERROR_FAILED, "cannot create %s: %m", draft);
    if (fchown(fd, (uid_t)-1, old.st_gid) == 0)
        fchmod(fd, old.st_mode & ACCESSPERMS);
    close(fd);
    return true;
}

bool set_aside_prepare(const char *path, char **aside, struct damage_list *lost,
                       struct error *error)
{
    char *draft = name_beside(path, READY_SUFFIX "-partial"),
         *ready = name_beside(path, READY_SUFFIX);
    struct store *store =
        create_like(draft, path, error) ? store_carry_over(path, draft, lost, error) : NULL;

    *aside = unused_name(path, DAMAGED_SUFFIX);
    if (store)
        state_put(store, "", SET_ASIDE_KEY, *aside);

    bool ok = store && db_end(store, error);
    store_close(store);
    if (ok && (!sync_path(draft) || rename(draft, ready) != 0))
        ok = fail(error, ERROR_FAILED, "cannot write %s: %m", ready);
    if (!ok)
        unlink(draft);
    free(draft);
    free(ready);
    return ok;
}

bool set_aside_is_prepared(const char *path)
{
    char *ready = name_beside(path, READY_SUFFIX);
    bool found = access(ready, F_OK) == 0;

    free(ready);
    return found;
}

static bool move(const char *from, const char *from_suffix, const char *to, const char *to_suffix)
{
    char *old = xasprintf("%s%s", from, from_suffix), *new = xasprintf("%s%s", to, to_suffix);
    bool ok = rename(old, new) == 0 || errno == ENOENT;

    free(old);
    free(new);
    return ok;
}

/* In this order, a second try after a crash comes to the same end. An empty file is the lock's. */
static bool move_with_log(const char *file, const char *aside)
{
    struct stat status;

    return move(file, "-wal", aside, "-wal") && move(file, "-shm", aside, "-shm") &&
           (stat(file, &status) != 0 || status.st_size == 0 || move(file, "", aside, ""));
}

bool set_aside_as(const char *path, const char *suffix, char **aside, struct error *error)
{
    char *file = name_beside(path, "");

    *aside = unused_name(path, suffix);
    bool ok = (move(file, READY_SUFFIX, *aside, READY_SUFFIX) && move_with_log(file, *aside)) ||
              fail(error, ERROR_FAILED, "cannot rename %s: %m", path);
    if (access(*aside, F_OK) != 0) {
        free(*aside);
        *aside = NULL;
    }
    free(file);
    return ok;
}

bool set_aside_finish(const char *path, struct error *error)
{
    char *file = name_beside(path, ""), *aside = unused_name(path, DAMAGED_SUFFIX);
    bool ok = move_with_log(file, aside) && move(file, READY_SUFFIX, file, "");

    if (ok)
        sync_path(dirname(file));
    else
        error_set(error, ERROR_FAILED, "cannot rename %s: %m", path);
    free(file);
    free(aside);
    return ok;
}
