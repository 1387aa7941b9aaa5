#include "store/wal.h"

enum {
    WRITE_LOCK = 0, /* its place among the locks, by sqlite.org/walformat.html */

    /* The pages in the log at which a checkpoint is due. */
    USUAL_PAGES = 1000,
    SMALL_COMMIT_PAGES = 256,

    RESERVED_BYTES = 288 * 1024, /* for those few pages, and the commit that goes past them */
};

static sqlite3_file *file_of(struct store *store, int which)
{
    sqlite3_file *file = NULL;

    sqlite3_file_control(store->db, "main", which, &file);
    return file && file->pMethods ? file : NULL;
}

/*
 * In SQLite up to 3.51.2, a checkpoint that overlaps a commit which starts the log anew can mark
 * that commit's pages as copied when they are not. So this holds the lock that every commit needs.
 * SQLite's own FULL mode would not do: it goes on without the lock if it cannot get it.
 */
void wal_checkpoint(struct store *store)
{
    sqlite3_file *file = file_of(store, SQLITE_FCNTL_FILE_POINTER);
    const sqlite3_io_methods *methods = file->pMethods;

    if (methods->xShmLock(file, WRITE_LOCK, 1, SQLITE_SHM_LOCK | SQLITE_SHM_EXCLUSIVE) != SQLITE_OK)
        return;
    sqlite3_wal_checkpoint(store->db, "main");
    methods->xShmLock(file, WRITE_LOCK, 1, SQLITE_SHM_UNLOCK | SQLITE_SHM_EXCLUSIVE);
}

static int after_commit(void *context, sqlite3 *db UNUSED, const char *name UNUSED, int pages)
{
    struct store *store = context;

    if (pages >= store->checkpoint_pages)
        wal_checkpoint(store);
    return SQLITE_OK;
}

void wal_take_over_checkpoints(struct store *store)
{
    store->checkpoint_pages = USUAL_PAGES;
    sqlite3_wal_hook(store->db, after_commit, store);
}

/*
 * A commit that lengthens the log also rewrites the file system's records of it, which doubles the
 * wear. Real zeros prevent that, and fallocate() does not. If they find no room, the log just
 * grows.
 */
void wal_prepare_for_small_commits(struct store *store)
{
    static const char zeros[4096];
    struct error ignored;
    sqlite3_int64 size;

    store->checkpoint_pages = SMALL_COMMIT_PAGES;
    db_begin(store, DB_WRITE);

    sqlite3_file *log = store->failed ? NULL : file_of(store, SQLITE_FCNTL_JOURNAL_POINTER);
    if (log && log->pMethods->xFileSize(log, &size) == SQLITE_OK)
        while (size < RESERVED_BYTES &&
               log->pMethods->xWrite(log, zeros, sizeof zeros, size) == SQLITE_OK)
            size += (sqlite3_int64)sizeof zeros;
    db_end(store, &ignored);
}
