/* What retention deletes, and what no wrong clock can make it delete. */
#include "tests/unit/store_support.h"

#include <sys/stat.h>

#include "store/catalog.h"
#include "store/query/feed.h"
#include "store/query/history.h"
#include "store/write/append.h"
#include "store/write/retention.h"

#define KEEP_FOR (30 * DAY)
#define YEAR_2019_MS INT64_C(1550000000000)

/* A daemon's run, on clocks that the test moves. */
struct run {
    struct store *store;
    struct retention retention;
    int64_t now, present_ms;
};

static void finish(struct run *run)
{
    struct error error;

    assert_ok(db_end(run->store, &error), error);
}

static void boot(struct run *run, const char *name, int64_t present_ms)
{
    store_close(run->store);
    *run = (struct run){must_open(scratch_path(name), STORE_WRITE), .present_ms = present_ms};
    retention_start(&run->retention, run->store, run->now, present_ms);
    finish(run);
}

static void take_sample(struct run *run)
{
    struct block block = {0};
    struct sample sample;

    make_sample(&sample, 0);
    sample.time_ms = run->present_ms;
    block_add_sample(&block, &sample);
    db_begin(run->store, DB_WRITE);
    append_recent(run->store, catalog_device(run->store, "pack"), &block);
    finish(run);
    block_free(&block);
}

static void step_clock(struct run *run, int64_t present_ms)
{
    db_begin(run->store, DB_WRITE);
    retention_note_step(&run->retention, run->store, present_ms - run->present_ms, run->now,
                        present_ms);
    finish(run);
    run->present_ms = present_ms;
}

static int64_t deleted_after(struct run *run, int64_t duration)
{
    run->now += duration;
    run->present_ms += duration;
    db_begin(run->store, DB_WRITE);

    struct retention_outcome outcome = retention_apply(
        &run->retention, run->store, (struct retention_limits){KEEP_FOR, .chunks = 64}, run->now,
        run->present_ms);
    finish(run);
    return outcome.samples;
}

static void age_counts_while_the_daemon_is_stopped(void **state UNUSED)
{
    struct run run = {0};

    boot(&run, "age.db", START_MS);
    take_sample(&run);
    assert_int_equal(deleted_after(&run, 29 * DAY), 0);
    take_sample(&run);
    boot(&run, "age.db", START_MS + 31 * DAY);
    assert_int_equal(deleted_after(&run, 0), 1);
    assert_int_equal(deleted_after(&run, 29 * DAY), 1);
    store_close(run.store);
}

static void samples_from_1970_get_their_full_time(void **state UNUSED)
{
    struct run run = {0};

    boot(&run, "1970.db", 0);
    take_sample(&run);
    assert_int_equal(deleted_after(&run, MINUTE), 0);
    step_clock(&run, START_MS);
    assert_int_equal(deleted_after(&run, MINUTE), 0);

    boot(&run, "1970.db", 0); /* and this time it stops before the clock is set */
    take_sample(&run);
    boot(&run, "1970.db", START_MS + HOUR);
    assert_int_equal(deleted_after(&run, 0), 0);
    assert_int_equal(deleted_after(&run, 29 * DAY), 0);
    assert_int_equal(deleted_after(&run, 2 * DAY), 2);
    store_close(run.store);
}

static void samples_from_a_clock_that_was_behind_get_theirs(void **state UNUSED)
{
    struct run run = {0};

    boot(&run, "behind.db", START_MS);
    take_sample(&run);
    step_clock(&run, START_MS + 100 * DAY);
    boot(&run, "behind.db", START_MS + 101 * DAY);
    assert_int_equal(deleted_after(&run, 0), 0);
    assert_int_equal(deleted_after(&run, KEEP_FOR), 1);
    store_close(run.store);
}

static void a_clock_far_ahead_deletes_nothing(void **state UNUSED)
{
    const int64_t far_ms = START_MS + 20000 * DAY;
    struct run run = {0};

    boot(&run, "ahead.db", START_MS);
    take_sample(&run);
    boot(&run, "ahead.db", START_MS + DAY);
    assert_int_equal(deleted_after(&run, 0), 0);
    step_clock(&run, far_ms);
    assert_int_equal(deleted_after(&run, HOUR), 0);
    boot(&run, "ahead.db", far_ms);
    assert_int_equal(deleted_after(&run, HOUR), 0);
    assert_int_equal(deleted_after(&run, KEEP_FOR), 1);
    store_close(run.store);
}

static void nor_does_a_step_that_nobody_reports(void **state UNUSED)
{
    struct run run = {0};

    boot(&run, "unreported.db", START_MS);
    assert_int_equal(deleted_after(&run, 2 * KEEP_FOR), 0);
    take_sample(&run);
    run.present_ms += 1000 * DAY;
    assert_int_equal(deleted_after(&run, MINUTE), 0);
    assert_int_equal(deleted_after(&run, KEEP_FOR), 1);
    store_close(run.store);
}

/* A day's samples for each of that many days, with retention at work. */
static int64_t deleted_in_days(struct run *run, int days)
{
    int64_t deleted = 0;

    for (int day = 0; day < days; day++) {
        take_sample(run);
        deleted += deleted_after(run, DAY);
    }
    return deleted;
}

static void a_jump_ahead_deletes_nothing_across_restarts(void **state UNUSED)
{
    static const int64_t jumps[] = {4 * DAY, 29 * DAY, 60 * DAY, 365 * DAY, 9000 * DAY};

    for (size_t i = 0; i < 2 * COUNT(jumps); i++) {
        char name[] = {(char)('a' + i), '\0'};
        int64_t wrong_ms = START_MS + 29 * DAY + jumps[i / 2];
        struct run run = {0};

        boot(&run, name, START_MS);
        assert_int_equal(deleted_in_days(&run, 29), 0);
        if (i % 2)
            step_clock(&run, wrong_ms);
        for (int restart = 0; restart < 3; restart++) {
            boot(&run, name, wrong_ms);
            assert_int_equal(deleted_after(&run, 0), 0);
        }
        assert_int_equal(deleted_after(&run, KEEP_FOR + DAY), 29);
        store_close(run.store);
    }
}

static void a_daemon_that_runs_only_at_weekends_still_deletes(void **state UNUSED)
{
    struct run run = {0};
    int64_t kept = 0;

    for (int week = 0; week < 60; week++) {
        boot(&run, "weekends.db", START_MS + week * 7 * DAY);
        assert_in_range(deleted_after(&run, 0), 0, kept);
        deleted_in_days(&run, 2);
        kept = run_sql(scratch_path("weekends.db"), "SELECT (SELECT total(samples) FROM chunks) +"
                                                    " (SELECT total(samples) FROM recent)");
        assert_in_range(kept, MIN(2 * week, 8), 2 * KEEP_FOR / DAY + 2);
    }
    store_close(run.store);
}

static void a_run_with_the_clock_behind_keeps_its_samples(void **state UNUSED)
{
    struct run run = {0};

    boot(&run, "2019.db", START_MS);
    assert_int_equal(deleted_in_days(&run, 1), 0);
    boot(&run, "2019.db", YEAR_2019_MS);
    assert_int_equal(deleted_in_days(&run, 1), 0);
    boot(&run, "2019.db", START_MS + 2 * DAY);
    assert_int_equal(deleted_in_days(&run, 28), 0);
    assert_int_equal(deleted_after(&run, 3 * DAY), 3);
    store_close(run.store);
}

static void size_takes_the_oldest_and_leaves_summaries(void **state UNUSED)
{
    const char *path = scratch_path("size.db");
    struct history_request request = {"pack", START_MS + 1, START_MS + MINUTE, 100};
    struct stat status;
    struct error error;

    import_seconds(path, "pack", 0, 60000);
    must_close(must_record(path, NULL));
    assert_int_equal(count_seconds(path, "pack"), 60000);
    assert_int_equal(stat(path, &status), 0);

    struct recorder_settings settings = {MINUTE, .max_size = status.st_size * 2 / 3};
    struct store *store = must_open(path, STORE_JOIN);
    feed_close(feed_open(store, "idle", FEED_FROM_OLDEST, &error));

    struct recorder *recorder = must_record(path, &settings);
    wait_for_sql(path, "SELECT count(*) FROM events WHERE name = 'retention_unsent'");
    assert_in_range(run_sql(path, "SELECT sum(samples) FROM chunks"), 20000, 50000);
    assert_int_equal(run_sql(path, "SELECT max(number + samples) FROM chunks"), 60000);

    struct history *history = store_read_history(store, &request, &error);
    assert_true(history->count == 1 && history->bucket_ms == 15 * MINUTE);
    assert_int_equal(history_buckets(history, (struct channel){READING_PACK_V})->count, 900);
    history_free(history);
    store_close(store);
    must_close(recorder);
    assert_int_equal(stat(path, &status), 0);
    assert_true(status.st_size <= settings.max_size);

    settings.max_size = 1000;
    recorder = must_record(path, &settings);
    wait_for_sql(path, "SELECT count(*) FROM events WHERE name = 'retention_too_large'");
    must_close(recorder);
    assert_int_equal(run_sql(path, "SELECT sum(count) FROM summaries WHERE channel = 'pack_v'"),
                     3 * 60000);
}

static struct retention_outcome cut_to_size(struct run *run, int64_t max_size)
{
    struct retention_limits limits = {.max_size = max_size, .chunks = 64};

    db_begin(run->store, DB_WRITE);

    struct retention_outcome outcome =
        retention_apply(&run->retention, run->store, limits, run->now, run->present_ms);
    finish(run);
    return outcome;
}

static void size_goes_by_arrival_whatever_the_clock_says(void **state UNUSED)
{
    static const int64_t clocks[] = {0, YEAR_2019_MS};

    for (size_t i = 0; i < COUNT(clocks); i++) {
        const char *name = i ? "behind-size.db" : "unset-size.db", *path = scratch_path(name);
        struct run run = {0};

        import_seconds(path, "pack", 0, 20000);
        boot(&run, name, clocks[i]);
        take_sample(&run);
        db_begin(run.store, DB_WRITE);
        seal_recent(run.store, INT64_MAX);
        finish(&run);

        int64_t size =
            run_sql(path, "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size");
        assert_true(cut_to_size(&run, size * 3 / 4).samples > 0);
        assert_int_equal(run_sql(path, "SELECT min(first_ms) FROM chunks"), clocks[i]);
        assert_true(run_sql(path, "SELECT pruned_ms FROM devices") > START_MS);
        assert_true(cut_to_size(&run, 1).too_large);
        assert_int_equal(run_sql(path, "SELECT count(*) FROM chunks"), 0);
        store_close(run.store);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(age_counts_while_the_daemon_is_stopped),
        cmocka_unit_test(samples_from_1970_get_their_full_time),
        cmocka_unit_test(samples_from_a_clock_that_was_behind_get_theirs),
        cmocka_unit_test(a_clock_far_ahead_deletes_nothing),
        cmocka_unit_test(nor_does_a_step_that_nobody_reports),
        cmocka_unit_test(a_jump_ahead_deletes_nothing_across_restarts),
        cmocka_unit_test(a_daemon_that_runs_only_at_weekends_still_deletes),
        cmocka_unit_test(a_run_with_the_clock_behind_keeps_its_samples),
        cmocka_unit_test(size_takes_the_oldest_and_leaves_summaries),
        cmocka_unit_test(size_goes_by_arrival_whatever_the_clock_says),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
