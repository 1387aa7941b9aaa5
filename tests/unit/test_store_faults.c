/* Crashes, power cuts, and disks that fail or fill up. */
#include "tests/unit/store_support.h"

#include <fcntl.h>
#include <sched.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "core/memory.h"
#include "tests/unit/faulty_disk.h"

enum {
    COMMIT_SECONDS = 900,
    RUN_SECONDS = 6 * COMMIT_SECONDS, /* past the first sealing */
};

/* What a child process was told is on disk. */
struct promise {
    int64_t seconds, events;
};

/* It runs in a child, where cmocka's assertions have nowhere to go. */
static bool record_until_the_end(const char *path, struct promise *promise)
{
    struct error error;
    struct recorder *recorder =
        recorder_open(path, &(struct recorder_settings){HOUR}, NULL, NULL, &error);

    while (recorder && promise->seconds < RUN_SECONDS) {
        struct event event = event_make("pack", EVENT_PARAMS, SEVERITY_INFO, "set", 0);

        record_seconds(recorder, "pack", promise->seconds, promise->seconds + COMMIT_SECONDS);
        recorder_put_event(recorder, &event);
        if (!recorder_flush(recorder, &error))
            return false;
        promise->seconds += COMMIT_SECONDS;
        promise->events++;
    }
    return recorder && recorder_close(recorder, &error);
}

/* Recording goes on where it stopped, and no sample is then missing or tallied twice. */
static void check_aftermath(const char *path, const struct promise *promise)
{
    struct recorder *recorder = must_record(path, NULL); /* which checks every page */
    int64_t seconds = count_seconds(path, "pack");

    assert_in_range(seconds, promise->seconds, promise->seconds + COMMIT_SECONDS);
    assert_in_range(run_sql(path, "SELECT count(*) FROM events"), promise->events,
                    promise->events + 1);
    record_seconds(recorder, "pack", seconds, seconds + 10);
    must_close(recorder);
    assert_int_equal(run_sql(path, "SELECT sum(count) FROM summaries WHERE channel = 'pack_v'"),
                     3 * (seconds + 10));
}

/* Strikes at ever later writes, from the making of the file to its closing. */
static void survive(enum disaster disaster, unsigned stride)
{
    struct promise *promise =
        mmap(NULL, sizeof *promise, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    const char *path = scratch_path("struck.db");
    unsigned during_sealing = 0;
    int status = SIGKILL;

    for (unsigned operations = 1; WIFSIGNALED(status); operations += stride) {
        remove_database(path);
        *promise = (struct promise){0};

        pid_t child = fork();
        if (child == 0) {
            faulty_disk_plan(disaster, operations);
            _exit(record_until_the_end(path, promise) ? 0 : 1);
        }
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
        during_sealing += promise->seconds == 4 * COMMIT_SECONDS;
        check_aftermath(path, promise);
    }
    assert_true(during_sealing >= 2);
    munmap(promise, sizeof *promise);
}

static void survives_being_killed(void **state UNUSED)
{
    survive(DISASTER_KILL, 13);
}

static void survives_power_cuts(void **state UNUSED)
{
    survive(DISASTER_POWER_CUT, 11);
}

static void commits_unasked_and_events_at_once(void **state UNUSED)
{
    const char *path = scratch_path("unasked.db");
    struct recorder *recorder = must_record(path, &(struct recorder_settings){DAY});
    struct event event = event_make("pack", EVENT_ALARM, SEVERITY_CRITICAL, "cell_high", 0);

    recorder_put_event(recorder, &event);
    wait_for_sql(path, "SELECT count(*) FROM events");
    must_close(recorder);

    recorder = must_record(path, &(struct recorder_settings){20});
    record_seconds(recorder, "pack", 0, 5);
    wait_for_sql(path, "SELECT sum(samples) = 5 FROM recent");
    must_close(recorder);
}

static void keeps_a_bounded_backlog_while_the_disk_fails(void **state UNUSED)
{
    const char *path = scratch_path("failing.db");
    struct recorder *recorder = must_record(path, NULL);
    struct recorder_health health;
    struct sample wide;
    struct error error;
    uint64_t offered = 0;

    faulty_disk_fail(SQLITE_IOERR_WRITE);
    record_seconds(recorder, "pack", 0, 100);
    assert_false(recorder_flush(recorder, &error));
    assert_contains(error.message, "I/O error");

    make_sample(&wide, 0);
    for (size_t i = 0; i < LIST_MAX; i++) /* such jumps take the most room in the queue */
        list_put(&wide.lists[LIST_AUX_V], i, i % 2 ? 0 : 1 << 30);
    do {
        recorder_add_sample(recorder, "wide", &wide);
        recorder_health(recorder, &health);
        assert_true(++offered < RECORDER_BACKLOG_BYTES / 100);
    } while (health.samples_dropped < 3);
    assert_true(health.failing);
    assert_int_equal(health.samples_waiting, 100 + offered - 3);

    faulty_disk_fail(SQLITE_OK);
    must_flush(recorder);
    recorder_health(recorder, &health);
    assert_true(!health.failing && health.samples_waiting == 0);
    must_close(recorder);
    assert_int_equal(count_seconds(path, "pack"), 100);
    assert_int_equal(run_sql(path, "SELECT sum(samples) FROM chunks"), 100 + offered - 3);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM events WHERE name = 'store_fault'"
                                   " AND end_ms NOT NULL AND message LIKE '% 3 were lost%'"),
                     1);
}

static void fill_disk(const char *path)
{
    static const char zeros[512];
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

    while (write(fd, zeros, sizeof zeros) > 0)
        continue;
    close(fd);
}

/* The mount is this process's alone, and goes with it. */
static void mount_small_disk(const char *folder, const char *size)
{
    if (mkdir(folder, 0700) != 0 || unshare(CLONE_NEWNS) != 0 ||
        mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("tmpfs", folder, "tmpfs", 0, size) != 0) {
        perror("skipped: cannot mount a tmpfs");
        skip();
    }
}

static void outlasts_a_full_disk(void **state UNUSED)
{
    const char *folder = scratch_path("small"), *path = scratch_path("small/bmsd.db");
    const char *filler = scratch_path("small/filler");
    struct event event = event_make("", EVENT_SYSTEM, SEVERITY_INFO, "start", 0);
    struct error error;

    mount_small_disk(folder, "size=1m");

    struct recorder *recorder = must_record(path, NULL);
    fill_disk(filler);
    for (int64_t second = 0; second < 5000; second += 10) { /* the log has room for some */
        record_seconds(recorder, "pack", second, second + 10);
        recorder_flush(recorder, &error);
    }
    assert_false(recorder_flush(recorder, &error));
    assert_contains(error.message, "the disk is full");
    unlink(filler);
    must_flush(recorder);
    must_close(recorder);

    /* It starts on a full disk too, and what is there can be read. */
    fill_disk(filler);
    recorder = must_record(path, NULL);
    assert_int_equal(count_seconds(path, "pack"), 5000);
    record_seconds(recorder, "pack", 5000, 5100);
    recorder_put_event(recorder, &event);
    assert_true(event.id > 1);
    assert_false(recorder_flush(recorder, &error));
    unlink(filler);
    must_close(recorder);
    assert_int_equal(count_seconds(path, "pack"), 5100);
    assert_int_equal(umount(folder), 0);
}

/* Returns how many seconds it has offered, from `seconds` on. */
static int64_t record_until_full(struct recorder *recorder, int64_t seconds)
{
    struct error error;

    do {
        record_seconds(recorder, "pack", seconds, seconds + 2000);
        seconds += 2000;
    } while (recorder_flush(recorder, &error));
    assert_contains(error.message, "the disk is full");
    return seconds;
}

static void prunes_a_disk_that_it_has_filled(void **state UNUSED)
{
    const char *folder = scratch_path("filled"), *path = scratch_path("filled/bmsd.db");
    const char *end = "SELECT max(number + samples) FROM chunks";
    struct recorder_settings settings = {MINUTE, .max_size = 100 << 10};
    struct error error;

    mount_small_disk(folder, "size=1m");

    struct recorder *recorder = must_record(path, NULL);
    int64_t seconds = record_until_full(recorder, 0);
    fill_disk(scratch_path("filled/filler"));
    recorder_configure(recorder, &settings);
    must_flush(recorder);
    must_close(recorder);
    assert_int_equal(run_sql(path, end), seconds);
    assert_true(run_sql(path, "SELECT min(number) FROM chunks") > 0);

    /* The limit may also come with a restart. */
    recorder = must_record(path, NULL);
    record_until_full(recorder, seconds);
    recorder_close(recorder, &error);
    recorder = must_record(path, &settings);
    record_seconds(recorder, "other", 0, 100);
    must_close(recorder);
    assert_int_equal(count_seconds(path, "other"), 100);
    assert_int_equal(umount(folder), 0);
}

static void starts_again_if_the_file_is_deleted(void **state UNUSED)
{
    const char *path = scratch_path("deleted.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;

    must_flush(recorder);
    unlink(path);
    record_seconds(recorder, "pack", 0, 10);
    assert_false(recorder_flush(recorder, &error));
    assert_contains(error.message, "was deleted");
    must_close(recorder);
    assert_int_equal(count_seconds(path, "pack"), 10);
}

static void leaves_a_file_that_is_put_in_its_place(void **state UNUSED)
{
    const char *path = scratch_path("replaced.db"), *other = scratch_path("other.db");
    const char *moved = scratch_path("moved.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;

    import_seconds(other, "pack", 0, 5000);
    record_seconds(recorder, "pack", 0, 10);
    must_flush(recorder);
    assert_int_equal(rename(path, moved), 0);
    assert_int_equal(rename(other, path), 0);
    record_seconds(recorder, "pack", 10, 20);
    for (int try = 0; try < 2; try++) {
        assert_false(recorder_flush(recorder, &error));
        assert_contains(error.message, "was replaced");
    }
    assert_false(recorder_close(recorder, &error));
    assert_int_not_equal(access(scratch_path("replaced.db-wal"), F_OK), 0);
    assert_int_not_equal(access(scratch_path("replaced.db-shm"), F_OK), 0);
    assert_int_equal(count_seconds(path, "pack"), 5000);
    assert_int_equal(count_seconds(moved, "pack"), 10);
}

static void stops_writing_once_a_newer_version_has_the_file(void **state UNUSED)
{
    const char *path = scratch_path("migrated.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;

    must_flush(recorder);
    run_sql(path, "PRAGMA user_version = 99");
    record_seconds(recorder, "pack", 0, 10);
    assert_false(recorder_close(recorder, &error));
    assert_contains(error.message, "a newer bmsd");
    assert_int_equal(run_sql(path, "SELECT count(*) FROM devices"), 0);
}

static bool count_sample(void *context, const struct sample *sample UNUSED)
{
    return ++*(int *)context > 0;
}

static void names_a_damaged_chunk_and_records_past_it(void **state UNUSED)
{
    const char *path = scratch_path("chunk.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;
    int count = 0;

    record_seconds(recorder, "pack", 0, 10);
    must_flush(recorder);
    run_sql(path, "UPDATE recent SET data = substr(data, 2)");
    record_seconds(recorder, "pack", 10, 30);
    must_close(recorder);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM chunks"), 2);

    struct store *store = must_open(path, STORE_READ);
    assert_false(store_read_samples(store, "pack", 0, INT64_MAX, count_sample, &count, &error));
    assert_contains(error.message, "is damaged: the samples from 2026-01-01T00:00:00");
    assert_ok(store_read_samples(store, "pack", START_MS + 10 * SECOND, INT64_MAX, count_sample,
                                 &count, &error),
              error);
    assert_int_equal(count, 20);
    store_close(store);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(survives_being_killed),
        cmocka_unit_test(survives_power_cuts),
        cmocka_unit_test(commits_unasked_and_events_at_once),
        cmocka_unit_test(keeps_a_bounded_backlog_while_the_disk_fails),
        cmocka_unit_test(outlasts_a_full_disk),
        cmocka_unit_test(prunes_a_disk_that_it_has_filled),
        cmocka_unit_test(starts_again_if_the_file_is_deleted),
        cmocka_unit_test(leaves_a_file_that_is_put_in_its_place),
        cmocka_unit_test(stops_writing_once_a_newer_version_has_the_file),
        cmocka_unit_test(names_a_damaged_chunk_and_records_past_it),
    };

    faulty_disk_install();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
