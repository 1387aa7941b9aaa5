/* The way from format 1, on files that its release wrote, with a disaster at any point. */
#include "tests/unit/store_support.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/memory.h"
#include "store/upgrade.h"
#include "tests/unit/faulty_disk.h"

#define UNFINISHED                                                                                 \
    "SELECT (SELECT count(*) FROM upgrade) + (SELECT count(*) FROM tallies WHERE typeof(data) ="   \
    " 'text') + (SELECT count(*) - count(checksum) FROM events) + (SELECT count(*) -"              \
    " count(checksum) FROM recent)"

/* It has summaries whose samples retention has deleted, sealed and recent chunks, and a feed. */
static const char example[] = "tests/data/history-v1-pruned.db";

static const char *const content[] = {
    "* FROM summaries",
    "id, name, next_number, pruned_ms FROM devices",
    "id, name, scale FROM channels",
    "id, device, number, samples, first_ms, last_ms, dated_ms, hex(data) FROM chunks",
    "key, samples, first_ms, last_ms, hex(data) FROM recent",
    "id, device, kind, severity, source, name, message, start_ms, end_ms, details FROM events",
    "device, key, value FROM state",
    "name, device, number FROM feeds",
};

static const char *fresh_copy(const char *path)
{
    struct buffer file = content_of(source_path(example));

    remove_database(path);
    write_file(path, &file);
    buffer_free(&file);
    return path;
}

static int add_row(void *context, int count, char **values, char **names UNUSED)
{
    for (int i = 0; i < count; i++)
        buffer_printf(context, "%s|", values[i] ? values[i] : "NULL");
    return 0;
}

/* As a program that knows nothing of bmsd sees it. To be freed. */
static char *dump(const char *path)
{
    struct buffer out = {0};
    sqlite3 *db;

    assert_int_equal(sqlite3_open(path, &db), SQLITE_OK);
    assert_int_equal(sqlite3_exec(db, "PRAGMA integrity_check", add_row, &out, NULL), SQLITE_OK);
    for (size_t i = 0; i < COUNT(content); i++) {
        char *sql = xasprintf("SELECT %s ORDER BY 1, 2, 3%s", content[i], i == 0 ? ", 4" : "");
        size_t length = out.length;

        assert_int_equal(sqlite3_exec(db, sql, add_row, &out, NULL), SQLITE_OK);
        assert_true(out.length > length);
        free(sql);
    }
    sqlite3_close(db);
    return out.data;
}

static void assert_holds(const char *path, const char *expected)
{
    char *found = dump(path);

    assert_string_equal(found, expected);
    free(found);
}

/* In steps, as for a large file. It runs in a child, where assertions have nowhere to go. */
static bool migrate(const char *path)
{
    struct error error;
    struct store *store = store_open(path, STORE_JOIN, &error);
    enum upgrade_state state = store ? UPGRADE_UNFINISHED : UPGRADE_FAILED;

    while (state == UPGRADE_UNFINISHED)
        state = upgrade_step(store);
    store_close(store);
    return state == UPGRADE_DONE;
}

static void survive(enum disaster disaster, unsigned stride)
{
    const char *path = scratch_path("struck.db");
    char *expected = dump(fresh_copy(path));
    int status = 1, halfway = 0;

    for (unsigned operations = 1; status != 0; operations += stride) {
        fresh_copy(path);

        pid_t child = fork();
        if (child == 0) {
            faulty_disk_plan(disaster, operations);
            _exit(migrate(path) ? 0 : 1);
        }
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_true(WIFEXITED(status) || WTERMSIG(status) == SIGKILL);
        assert_holds(path, expected);
        halfway += run_sql(path, "PRAGMA user_version") > 1 && run_sql(path, UNFINISHED) > 0;

        store_close(must_open(path, STORE_WRITE));
        assert_int_equal(run_sql(path, UNFINISHED), 0);
        assert_holds(path, expected);
    }
    assert_true(halfway >= 5);
    free(expected);
}

static void survives_being_killed(void **state UNUSED)
{
    survive(DISASTER_KILL, 17);
}

static void survives_power_cuts(void **state UNUSED)
{
    survive(DISASTER_POWER_CUT, 19);
}

static void survives_a_full_disk(void **state UNUSED)
{
    survive(DISASTER_FULL_DISK, 23);
}

static void a_large_file_is_finished_while_recording(void **state UNUSED)
{
    const char *path = fresh_copy(scratch_path("large.db"));

    run_sql(path, "INSERT INTO state VALUES ('', 'ballast', zeroblob(3000000))");
    store_close(must_open(path, STORE_WRITE));
    assert_true(run_sql(path, UNFINISHED) > 600);

    struct recorder *recorder = must_record(path, NULL);
    record_seconds(recorder, "new", 0, 5000);
    must_flush(recorder);
    wait_for_sql(path, "SELECT (" UNFINISHED ") = 0");
    must_close(recorder);
    assert_int_equal(count_seconds(path, "new"), 5000);
    assert_int_equal(run_sql(path, "SELECT sum(count) FROM summaries WHERE device = 'old'"),
                     3 * 6 * 288); /* three periods, six days */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(survives_being_killed),
        cmocka_unit_test(survives_power_cuts),
        cmocka_unit_test(survives_a_full_disk),
        cmocka_unit_test(a_large_file_is_finished_while_recording),
    };

    faulty_disk_install();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
