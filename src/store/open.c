/* Opening, closing and copying the file. */
#include "store/open.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"
#include "store/checks.h"
#include "store/schema.h"
#include "store/upgrade.h"
#include "store/wal.h"

enum {
    BUSY_TIMEOUT_MS = 5000,
    CHECKED_SIZE_MAX = 64 << 20, /* reading through a larger file would hold up the start */
};

static const char writer_settings[] = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                                      "PRAGMA journal_size_limit = 4194304;"
                                      "PRAGMA secure_delete = OFF";

/* Temporary files would fail on a full disk, and nothing large is ever sorted. */
static const char common_settings[] = "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -512";

static int64_t file_size(const char *path, const char *suffix)
{
    char *name = xasprintf("%s%s", path, suffix);
    struct stat status;
    int64_t size = stat(name, &status) == 0 ? status.st_size : 0;

    free(name);
    return size;
}

/* As a URI, no path is taken for one of SQLite's special names. NULL is a temporary file. */
static struct store *connect_to(const char *path, int flags, const char *parameters)
{
    struct buffer uri = {0};
    sqlite3 *db;

    if (path)
        buffer_puts(&uri, path[0] == '/' ? "file://" : "file:./");
    for (const char *at = path; at && *at; at++)
        buffer_printf(&uri, strchr("%?#", *at) ? "%%%02X" : "%c", *at);
    buffer_puts(&uri, parameters);

    int code = sqlite3_open_v2(buffer_text(&uri), &db,
                               flags | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL);
    struct store *store = db_adopt(db, path ? path : "a temporary file");
    db_check(store, code);
    sqlite3_busy_timeout(db, BUSY_TIMEOUT_MS);
    checks_add_function(store);
    buffer_free(&uri);
    return store;
}

/* Closing would move the log into the file, which must not happen to one that is refused. */
static void protect_log(struct store *store)
{
    sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE,
                      file_size(store->path, "-wal") > 0, NULL);
}

void store_close(struct store *store)
{
    if (!store)
        return;

    sqlite3 *db = store->db;
    if (store->error.kind == ERROR_DAMAGED)
        protect_log(store);
    reserve_release(&store->reserve); /* first, so that the log has room to move into the file */
    db_release(store);
    sqlite3_close(db);
}

void store_skip_syncs(struct store *store)
{
    db_script(store, "PRAGMA synchronous = NORMAL");
}

bool store_has_moved(struct store *store)
{
    int moved = 0;

    sqlite3_file_control(store->db, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
    return moved;
}

static void set_up_new_file(struct store *store)
{
    char *settings =
        xasprintf("PRAGMA page_size = %d; PRAGMA auto_vacuum = INCREMENTAL", SCHEMA_PAGE_SIZE);

    db_script(store, settings);
    free(settings);
}

void store_check_pages(struct store *store, const char *pragma)
{
    sqlite3_stmt *query = db_query(store, pragma);

    if (db_row(store, query) && strcmp(db_text(query, 0), "ok") != 0) {
        const char *finding = db_text(query, 0), *last_line = strrchr(finding, '\n');

        db_fail(store, SQLITE_CORRUPT, "%s", last_line ? last_line + 1 : finding);
    }
}

static bool only_reads(enum store_mode mode)
{
    return mode == STORE_READ || mode == STORE_INSPECT;
}

static bool make_ready(struct store *store, enum store_mode mode, struct error *error)
{
    protect_log(store);
    db_script(store, common_settings);
    db_begin(store, DB_READ);

    int version = schema_version(store, schema_steps);
    if (only_reads(mode) && version == 0)
        db_fail(store, SQLITE_EMPTY, "the database is empty");
    if (mode == STORE_WRITE) /* the daemon cannot start without its state */
        store_check_pages(store, file_size(store->path, "") <= CHECKED_SIZE_MAX
                                     ? QUICK_CHECK
                                     : "PRAGMA main.quick_check(state)");
    if (!db_end(store, error))
        return false;

    if (mode != STORE_INSPECT)
        sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false, NULL);
    if (version == 0)
        set_up_new_file(store);
    if (!only_reads(mode)) {
        wal_take_over_checkpoints(store);
        db_script(store, writer_settings);
    }
    if (!db_end(store, error))
        return false;
    if (only_reads(mode))
        return !schema_steps[version] || schema_adapt(store, schema_steps, error);
    if (schema_steps[version] && !schema_upgrade(store, schema_steps, error))
        return false;
    if (mode == STORE_WRITE)
        upgrade_if_small(store);
    return true;
}

/* Readers share an index file, which cannot be made on a full disk or in a read-only folder. */
static struct store *connect_alone(const char *path)
{
    bool has_log = file_size(path, "-wal") > 0;
    struct store *store =
        connect_to(path, SQLITE_OPEN_READONLY, has_log ? "?vfs=unix-none" : "?immutable=1");

    db_script(store, "PRAGMA locking_mode = EXCLUSIVE");
    return store;
}

/* A file that exists is not opened here: closing it would drop this process's locks on it. */
static bool check_path(const char *path, enum store_mode mode, struct error *error)
{
    int fd = -1;

    if (mode == STORE_WRITE && access(path, F_OK) != 0) {
        fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, STORE_FILE_MODE);
        return fd >= 0 ? close(fd) == 0 : fail(error, ERROR_FAILED, "cannot create %s: %m", path);
    }
    return access(path, only_reads(mode) ? R_OK : R_OK | W_OK) == 0 ||
           fail(error, ERROR_FAILED, "cannot open %s: %m", path);
}

struct store *store_try_open(const char *path, enum store_mode mode, bool *disk_failed,
                             struct error *error)
{
    *disk_failed = false;
    if (!check_path(path, mode, error))
        return NULL;

    /* A reader too asks for writing, to be able to clear the log away if it is the last. */
    struct store *store = connect_to(path, SQLITE_OPEN_READWRITE, "");
    if (make_ready(store, mode, error)) {
        if (mode == STORE_WRITE)
            reserve_take(&store->reserve, path);
        return store;
    }

    *disk_failed = db_disk_failed(store);
    if (only_reads(mode) &&
        (*disk_failed || store->code == SQLITE_CANTOPEN || store->code == SQLITE_READONLY)) {
        store_close(store);
        store = connect_alone(path);
        if (make_ready(store, mode, error))
            return store;
    }
    store_close(store);
    return NULL;
}

struct store *store_open(const char *path, enum store_mode mode, struct error *error)
{
    bool disk_failed;

    return store_try_open(path, mode, &disk_failed, error);
}

struct store *store_create(const char *path, struct error *error)
{
    if (path && !check_path(path, STORE_WRITE, error))
        return NULL;

    struct store *store = connect_to(path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, "");
    db_script(store, "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF");
    set_up_new_file(store);
    if (schema_upgrade(store, schema_steps, error))
        return store;
    store_close(store);
    return NULL;
}

bool store_copy(struct store *store, const char *path, struct error *error)
{
    if (!check_path(path, STORE_WRITE, error))
        return false;

    struct store *copy = connect_to(path, SQLITE_OPEN_READWRITE, "");
    db_script(copy, "PRAGMA journal_mode = OFF");

    /* All pages in one step are one snapshot, however much is written meanwhile. */
    sqlite3_backup *backup =
        copy->failed ? NULL : sqlite3_backup_init(copy->db, "main", store->db, "main");
    int stepped = backup ? sqlite3_backup_step(backup, -1) : sqlite3_errcode(copy->db);
    db_check(copy, sqlite3_backup_finish(backup));
    db_check(copy, stepped);

    /* Without a log it is one file, which any SQLite reads even on a read-only medium. */
    db_script(copy, "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE");

    bool ok = db_end(copy, error);
    store_close(copy);
    return ok;
}
