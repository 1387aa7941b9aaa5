/* Commits and checkpoints never overlap, which SQLite up to 3.51.2 needs to keep every commit. */
#include "tests/unit/store_support.h"

#include <spawn.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "store/wal.h"

/* Watches the writes to a database's own file, which only checkpoints make. */
static struct {
    sqlite3_io_methods methods;
    const sqlite3_io_methods *real;
    const char *path;
    int writes;
    bool open_to_threads, open_to_processes; /* at the first of them */
} watch;

static bool can_write(const char *path)
{
    sqlite3 *db;

    sqlite3_open(path, &db);

    int code = sqlite3_exec(db, "BEGIN IMMEDIATE; COMMIT", NULL, NULL, NULL);
    sqlite3_close(db);
    if (code != SQLITE_OK && code != SQLITE_BUSY)
        abort();
    return code == SQLITE_OK;
}

/* A child that was only forked would share SQLite's memory of this process's locks. */
static bool another_process_can_write(const char *path)
{
    char *argv[] = {(char *)"test_wal", (char *)path, NULL};
    pid_t child;
    int status;

    assert_int_equal(posix_spawn(&child, "/proc/self/exe", NULL, NULL, argv, environ), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFEXITED(status));
    return WEXITSTATUS(status) == 0;
}

static int watched_write(sqlite3_file *file, const void *bytes, int size, sqlite3_int64 offset)
{
    if (watch.writes++ == 0) {
        watch.open_to_threads = can_write(watch.path);
        watch.open_to_processes = another_process_can_write(watch.path);
    }
    return watch.real->xWrite(file, bytes, size, offset);
}

static struct store *open_watched(const char *path)
{
    struct store *store = must_open(path, STORE_WRITE);
    sqlite3_file *file;

    sqlite3_file_control(store->db, "main", SQLITE_FCNTL_FILE_POINTER, &file);
    watch.real = file->pMethods;
    watch.methods = *file->pMethods;
    watch.methods.xWrite = watched_write;
    watch.path = path;
    watch.writes = 0;
    file->pMethods = &watch.methods;
    return store;
}

static void nobody_can_commit_during_a_checkpoint(void **state UNUSED)
{
    const char *path = scratch_path("checkpoint.db");
    struct store *store = open_watched(path);

    db_run(store, "INSERT INTO state VALUES ('', 'past a checkpoint', zeroblob(2000000))");
    assert_true(watch.writes > 0);
    assert_false(watch.open_to_threads);
    assert_false(watch.open_to_processes);
    assert_true(can_write(path) && another_process_can_write(path));
    store_close(store);
}

static void no_checkpoint_starts_during_a_commit(void **state UNUSED)
{
    const char *path = scratch_path("commit.db");
    struct store *store = open_watched(path), *other = must_open(path, STORE_JOIN);
    struct error error;

    db_begin(other, DB_WRITE);
    wal_checkpoint(store);
    assert_int_equal(watch.writes, 0);
    assert_ok(db_end(other, &error), error);
    wal_checkpoint(store);
    assert_true(watch.writes > 0);
    store_close(other);
    store_close(store);
}

static void the_recorders_log_does_not_grow(void **state UNUSED)
{
    struct recorder *recorder = must_record(scratch_path("steady.db"), NULL);
    struct stat before, after;

    assert_int_equal(stat(scratch_path("steady.db-wal"), &before), 0);
    for (int64_t second = 0; second < 3000; second += 10) {
        record_seconds(recorder, "pack", second, second + 10);
        must_flush(recorder);
    }
    assert_int_equal(stat(scratch_path("steady.db-wal"), &after), 0);
    assert_int_equal(after.st_size, before.st_size);
    must_close(recorder);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nobody_can_commit_during_a_checkpoint),
        cmocka_unit_test(no_checkpoint_starts_during_a_commit),
        cmocka_unit_test(the_recorders_log_does_not_grow),
    };

    if (argc > 1)
        return can_write(argv[1]) ? 0 : 1;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
