#include "store/rescue/restore.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "store/events.h"
#include "store/rescue/set_aside.h"

int restore_lock(const char *path, struct error *error)
{
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, STORE_FILE_MODE);

    if (fd < 0) {
        error_set(error, ERROR_FAILED, "cannot open %s: %m%s", path,
                  errno == EACCES ? "; try it with sudo" : "");
    } else if (flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        error_set(error, ERROR_FAILED,
                  "bmsd is using %s; stop it first, as with `sudo systemctl stop bmsd`", path);
        close(fd);
        fd = -1;
    }
    return fd;
}

bool restore_prepare(const char *copy, bool keep_tokens, struct event *event, struct error *error)
{
    struct store *store = store_open(copy, STORE_JOIN, error);

    if (!store)
        return false;
    db_begin(store, DB_WRITE);
    state_put(store, "", SET_ASIDE_KEY, NULL);
    if (!keep_tokens)
        state_put(store, "", TOKENS_KEY, NULL);
    event->id = events_last_id(store) + 1;
    events_put(store, event);

    /* Only the file itself is going to be renamed, so nothing may be left in a log. */
    bool ok = db_end(store, error);
    if (ok)
        db_script(store, "PRAGMA journal_mode = DELETE");
    ok = ok && db_end(store, error);
    store_close(store);
    return ok;
}
