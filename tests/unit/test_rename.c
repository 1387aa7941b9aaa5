/* A rename and a purge take along what is stored, what waits to be, and what is in memory. */
#include "tests/unit/runtime_bench.h"
#include "tests/unit/store_support.h"

#include <sqlite3.h>

#include "runtime/published.h"
#include "runtime/rename.h"
#include "store/rescue/verify.h"
#include "tests/unit/faulty_disk.h"

#define CONFIG(name)                                                                               \
    "[device " name "]\ndriver = autobms\nlink = /dev/ttyUSB0\nalarm_cell_max_v = 4.2\n"           \
    "model = nca\ncapacity_ah = 3\n"                                                               \
    "[device bank]\ndriver = bank\npacks = " name "\n"

static int64_t count_named(const char *path, const char *name)
{
    struct buffer sql = {0};

    buffer_printf(&sql,
                  "SELECT count(*) FROM (SELECT name AS device FROM devices UNION ALL SELECT device"
                  " FROM events UNION ALL SELECT device FROM state) WHERE device = '%s'",
                  name);

    int64_t count = run_sql(path, sql.data);
    buffer_free(&sql);
    return count;
}

static struct store_contents verify(const char *path)
{
    struct store *store = must_open(path, STORE_READ);
    struct store_contents contents;
    struct error error;

    assert_ok(store_verify(store, &contents, &error), error);
    store_close(store);
    return contents;
}

static void an_open_alarm_stays_open_across_a_rename_and_a_restart(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/ttyUSB0", "autobms", "");
    struct error error;

    assert_ok(pack_override(board->host.pack, "cell2_v", "4.3", &error), error);
    runtime_start(bench, CONFIG("pack"));
    runtime_wait(bench, MINUTE);

    int64_t id = runtime_alarm(bench, "pack", "cell_high")->id;
    rename_device(&bench->registry, "pack", "house", "user pi");

    struct registry_changes changes = runtime_reload(bench, CONFIG("house"));
    assert_int_equal(changes.added + changes.updated + changes.removed, 0);
    runtime_wait(bench, MINUTE);
    runtime_stop(bench);
    runtime_start(bench, CONFIG("house"));
    runtime_wait(bench, MINUTE);
    assert_int_equal(runtime_alarm(bench, "house", "cell_high")->id, id);
    runtime_stop(bench);

    assert_int_equal(runtime_count(bench, "house +cell_high"), 0);
    assert_int_equal(
        runtime_count(bench, "house -cell_high") + runtime_count(bench, "pack -cell_high"), 0);
    assert_int_equal(count_named(bench->db_path, "pack"), 0);
    assert_int_equal(run_sql(bench->db_path, "SELECT count(*) FROM events WHERE checksum IS NULL"),
                     0);
    assert_int_equal(verify(bench->db_path).samples, bench->samples);
}

static void a_purge_leaves_only_its_own_event(void **state)
{
    struct runtime_bench *bench = *state;

    runtime_add_board(bench, "/dev/ttyUSB0", "autobms", "");
    runtime_start(bench, CONFIG("pack"));
    runtime_wait(bench, MINUTE);
    runtime_stop(bench);
    runtime_start(bench, CONFIG("pack"));
    runtime_wait(bench, 3 * SECOND);
    runtime_reload(bench, "");
    purge_device(&bench->registry, "pack", "user pi");
    runtime_stop(bench);

    assert_int_equal(count_named(bench->db_path, "pack"), 0);
    assert_int_equal(verify(bench->db_path).devices, 1);
    assert_int_equal(run_sql(bench->db_path, "SELECT source = 'user pi' FROM events"
                                             " WHERE name = 'device_purged'"),
                     1);
}

static void no_two_devices_are_published_under_one_id(void **state)
{
    struct runtime_bench *bench = *state;

    runtime_start(bench, "");

    struct saved_state *saved = bench->services.state;
    rename_device(&bench->registry, "pack", "left", "user pi");
    assert_string_equal(published_id(saved, "left").text, "pack");
    rename_device(&bench->registry, "pack", "right", "user pi");
    assert_string_equal(published_id(saved, "right").text, "pack~2");
    assert_string_equal(published_id(saved, "pack").text, "pack~3");
    purge_device(&bench->registry, "left", "user pi");
    assert_string_equal(published_id(saved, "pack").text, "pack~3");
    assert_string_equal(published_id(saved, "left").text, "left");
}

/* With the disk away, both queues have something in them, and the renamings pile up. */
static void what_waits_for_the_disk_is_renamed_in_order(void **state UNUSED)
{
    const char *path = scratch_path("waiting.db");
    struct recorder *recorder = must_record(path, NULL);
    struct recorder_health health;
    struct error error;

    record_seconds(recorder, "a", 0, 10);
    record_seconds(recorder, "b", 0, 7);
    must_flush(recorder);
    faulty_disk_fail(SQLITE_IOERR);
    record_seconds(recorder, "a", 10, 20);
    record_seconds(recorder, "b", 7, 9);
    assert_false(recorder_flush(recorder, &error));
    record_seconds(recorder, "a", 20, 30);
    recorder_rename(recorder, "b", NULL);
    recorder_rename(recorder, "a", "b");
    record_seconds(recorder, "b", 30, 40);
    record_seconds(recorder, "a", 0, 3);
    assert_false(recorder_flush(recorder, &error));
    recorder_rename(recorder, "b", "c");
    faulty_disk_fail(SQLITE_OK);
    must_flush(recorder);
    recorder_health(recorder, &health);
    assert_int_equal(health.samples_waiting, 0);
    must_close(recorder);

    assert_int_equal(count_seconds(path, "c"), 40);
    assert_int_equal(count_seconds(path, "a"), 3);
    assert_int_equal(count_named(path, "b"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        runtime_test(an_open_alarm_stays_open_across_a_rename_and_a_restart),
        runtime_test(a_purge_leaves_only_its_own_event),
        runtime_test(no_two_devices_are_published_under_one_id),
        cmocka_unit_test(what_waits_for_the_disk_is_renamed_in_order),
    };

    faulty_disk_install();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
