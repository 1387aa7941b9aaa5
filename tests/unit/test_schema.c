/*
 * Files that must open, and files that must be refused untouched. With a path as its argument, this
 * program writes the example database that is kept in tests/data for each released format.
 */
#include "tests/unit/store_support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "store/query/history.h"
#include "store/rescue/verify.h"
#include "store/schema.h"

enum {
    EXAMPLE_SECONDS = 4400 /* one sealed chunk, and some recent ones */
};

static void write_example(const char *path)
{
    const char *live = scratch_path("live.db");
    struct recorder *recorder = must_record(live, NULL);
    struct event event = event_make("pack", EVENT_ALARM, SEVERITY_WARNING, "open_wire", START_MS);
    struct error error;

    recorder_put_event(recorder, &event);
    recorder_put_state(recorder, "pack", "note", "kept");
    for (int64_t second = 0; second < EXAMPLE_SECONDS; second += 100) {
        record_seconds(recorder, "pack", second, second + 100);
        must_flush(recorder);
    }

    struct store *store = must_open(live, STORE_READ);
    assert_ok(store_backup(store, path, &error), error);
    store_close(store);
    must_close(recorder);
}

static bool check_event(void *context, const struct event *event)
{
    assert_true(event->kind == EVENT_ALARM && event->severity == SEVERITY_WARNING);
    assert_string_equal(event->name, "open_wire");
    return ++*(int *)context > 0;
}

static void check_example(const char *path)
{
    struct store *store = must_open(path, STORE_READ);
    struct history_request request = {"pack", START_MS, START_MS + DAY, 1};
    struct buffer expected = {0};
    struct sample sample;
    struct error error;
    int events = 0;
    char *note;

    struct history *history = store_read_history(store, &request, &error);
    assert_ok(history, error);

    const struct tally *cell = history_buckets(history, (struct channel){LIST_CELLS_V, 1});
    assert_true(cell->count == EXAMPLE_SECONDS && cell->min == 35980 && cell->max == 39020);
    history_free(history);
    assert_ok(store_read_events(store, &(struct event_filter){0}, check_event, &events, &error),
              error);
    assert_int_equal(events, 1);
    assert_ok(store_read_state(store, "pack", "note", &note, &error), error);
    assert_string_equal(note, "kept");
    free(note);
    store_close(store);

    struct recorder *recorder = must_record(path, NULL);
    record_seconds(recorder, "pack", EXAMPLE_SECONDS, EXAMPLE_SECONDS + 100);
    must_close(recorder);
    for (int64_t second = 0; second < EXAMPLE_SECONDS + 100; second++) {
        make_sample(&sample, second);
        describe(&expected, &sample);
    }
    assert_same_samples(describe_stored(path, "pack"), &expected);
}

static const char *copy_of_version_1(const char *name)
{
    struct buffer content = content_of(source_path("tests/data/history-v1.db"));
    const char *path = scratch_file(name, content.data, content.length);

    buffer_free(&content);
    return path;
}

static void opens_version_1(void **state UNUSED)
{
    check_example(copy_of_version_1("v1.db"));
}

static struct tally hottest_between(const char *path, int64_t from_ms, int64_t to_ms)
{
    struct store *store = must_open(path, STORE_READ);
    struct error error;
    struct history *history =
        store_read_history(store, &(struct history_request){"pack", from_ms, to_ms, 1}, &error);

    assert_ok(history, error);

    const struct tally *buckets =
        history_buckets(history, (struct channel){READING_HIGHEST_TEMP_C});
    struct tally tally = buckets ? buckets[0] : (struct tally){0};
    history_free(history);
    store_close(store);
    return tally;
}

static void gives_the_hottest_probe_of_version_1_whole_or_not_at_all(void **state UNUSED)
{
    const char *path = copy_of_version_1("hottest.db");

    assert_int_equal(hottest_between(path, START_MS, START_MS + 5 * SECOND).max, 24900);

    /* The old tallies lack it, and the new samples are only a part of the day. */
    import_seconds(path, "pack", 7200, 7210);
    assert_int_equal(hottest_between(path, START_MS + 2 * HOUR, START_MS + 3 * HOUR).count, 10);
    assert_int_equal(hottest_between(path, START_MS, START_MS + 2 * HOUR + 5 * SECOND).count, 0);
}

static void opens_a_backup_made_while_recording(void **state UNUSED)
{
    write_example(scratch_path("odd ?#% name.db"));
    check_example(scratch_path("odd ?#% name.db"));
}

static void assert_unchanged(const char *path, struct buffer *before)
{
    struct buffer after = content_of(path);

    assert_int_equal(after.length, before->length);
    assert_true(memcmp(after.data, before->data, before->length) == 0);
    buffer_free(before);
    buffer_free(&after);
}

static void reads_an_older_file_without_changing_it(void **state UNUSED)
{
    const char *path = copy_of_version_1("read.db");
    const char *steps[] = {schema_steps[0],
                           "CREATE TABLE later (text); ALTER TABLE devices ADD colour DEFAULT 7",
                           NULL};
    struct buffer before = content_of(path);
    struct store *store = must_open(path, STORE_READ);
    struct error error;

    assert_int_equal(count_seconds(path, "pack"), EXAMPLE_SECONDS);
    db_script(store, "PRAGMA temp_store = FILE; PRAGMA temp_store = MEMORY"); /* drops its views */
    assert_ok(schema_adapt(store, steps, &error), error);
    assert_int_equal(db_integer(store, -1, "SELECT count(text) FROM later"), 0);
    assert_int_equal(db_integer(store, -1, "SELECT colour FROM devices WHERE name = 'pack'"), 7);
    store_close(store);
    assert_unchanged(path, &before);
}

static void assert_refused(const char *path, const char *why)
{
    struct buffer before = content_of(path);
    struct error error;

    assert_null(recorder_open(path, &(struct recorder_settings){SECOND}, NULL, NULL, &error));
    assert_contains(error.message, why);
    assert_unchanged(path, &before);
}

static void refuses_other_files_untouched(void **state UNUSED)
{
    const char *newer = copy_of_version_1("newer.db"), *foreign = scratch_path("foreign.db");
    struct error error;

    run_sql(newer, "PRAGMA user_version = 1000");
    assert_refused(newer, "a newer bmsd");
    assert_null(store_open(newer, STORE_READ, &error));
    run_sql(foreign, "CREATE TABLE recipes (name)");
    assert_refused(foreign, "another program's");
    assert_refused(scratch_file("text.db", "time,cell1_v\n", 13), "not a database");
}

static void migrates_all_the_way_or_not_at_all(void **state UNUSED)
{
    const char *path = copy_of_version_1("migrated.db");
    const char *steps[] = {"", "", "CREATE TABLE later (text)", "not SQL", NULL};
    struct store *store = must_open(path, STORE_WRITE);
    struct error error;

    assert_false(schema_upgrade(store, steps, &error));
    assert_int_equal(run_sql(path, "PRAGMA user_version"), 2);
    steps[3] = "INSERT INTO later SELECT name FROM devices";
    assert_ok(schema_upgrade(store, steps, &error), error);
    assert_ok(schema_upgrade(store, steps, &error), error);
    assert_int_equal(run_sql(path, "PRAGMA user_version"), 4);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM later"), 1);
    store_close(store);
}

/* A later release may add readings without a new format. */
static void carries_along_channels_that_it_does_not_know(void **state UNUSED)
{
    const char *path = copy_of_version_1("unknown.db");

    run_sql(path, "UPDATE channels SET name = 'pressure_pa' WHERE name = 'temp1_c'");
    must_close(must_record(path, NULL));
    assert_int_equal(run_sql(path, "SELECT count(*) FROM recent"), 0);
    assert_int_equal(count_seconds(path, "pack"), EXAMPLE_SECONDS);
    run_sql(path, "UPDATE channels SET name = 'temp1_c' WHERE name = 'pressure_pa'");
    check_example(path);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(opens_version_1),
        cmocka_unit_test(gives_the_hottest_probe_of_version_1_whole_or_not_at_all),
        cmocka_unit_test(opens_a_backup_made_while_recording),
        cmocka_unit_test(reads_an_older_file_without_changing_it),
        cmocka_unit_test(refuses_other_files_untouched),
        cmocka_unit_test(migrates_all_the_way_or_not_at_all),
        cmocka_unit_test(carries_along_channels_that_it_does_not_know),
    };

    if (argc > 1) {
        write_example(argv[1]);
        return 0;
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
