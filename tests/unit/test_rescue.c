/* Whatever part of a file is lost, repair saves the rest, and names what it could not save. */
#include "tests/unit/store_support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "store/db.h"
#include "store/rescue/repair.h"
#include "store/rescue/set_aside.h"
#include "store/rescue/verify.h"
#include "store/write/importer.h"

enum {
    PAGE = 1024,
    PIECE = 60, /* seconds in each chunk, so that a small file has many */
    SEALED = 40 * PIECE,
    SECONDS = SEALED + 200,
    EVENTS = 40,
};

static struct buffer sound;

static void read_file(const char *path, struct buffer *out)
{
    FILE *file = fopen(path, "rbe");

    assert_non_null(file);
    for (size_t size; (size = fread(buffer_reserve(out, PAGE), 1, PAGE, file)) > 0;)
        buffer_commit(out, size);
    fclose(file);
}

static void assert_file_is(const char *path, const struct buffer *expected)
{
    struct buffer bytes = {0};

    read_file(path, &bytes);
    assert_int_equal(bytes.length, expected->length);
    assert_memory_equal(bytes.data, expected->data, bytes.length);
    buffer_free(&bytes);
}

/* A backup of a running recorder's file has rows in every table. */
static int make_sound_file(void **state UNUSED)
{
    const char *path = scratch_path("live.db"), *copy = scratch_path("sound.db");
    struct error error;

    for (int64_t second = 0; second < SEALED; second += PIECE)
        import_seconds(path, "pack", second, second + PIECE);

    struct recorder *recorder = must_record(path, NULL);
    record_seconds(recorder, "pack", SEALED, SECONDS);
    recorder_put_state(recorder, "", "tokens", "kept");
    for (int i = 0; i < EVENTS; i++) {
        struct event event = event_make("pack", EVENT_NOTICE, SEVERITY_INFO, "notice", START_MS);

        recorder_put_event(recorder, &event);
    }
    must_flush(recorder);

    struct store *store = must_open(path, STORE_READ);
    assert_ok(store_backup(store, copy, &error), error);
    store_close(store);
    must_close(recorder);
    read_file(copy, &sound);
    return 0;
}

static int free_sound_file(void **state UNUSED)
{
    buffer_free(&sound);
    return 0;
}

struct rescued {
    int64_t times[SECONDS];
    bool found[SECONDS];
    size_t next;
};

static bool tick_off(void *context, const struct sample *sample)
{
    struct rescued *rescued = context;

    while (rescued->next < SECONDS && rescued->times[rescued->next] != sample->time_ms)
        rescued->next++;
    assert_true(rescued->next < SECONDS);
    rescued->found[rescued->next] = true;
    return true;
}

static bool is_named(const struct damage_list *lost, enum damage_kind kind, int64_t time_ms)
{
    for (size_t i = 0; i < lost->count; i++) {
        const struct damage *damage = &lost->items[i];

        if (damage->kind == kind && (!damage_has_times(damage) ||
                                     (damage->first_ms <= time_ms && time_ms <= damage->last_ms)))
            return true;
    }
    return false;
}

/* Returns how many samples were saved. */
static size_t repair_and_check(const struct buffer *damaged)
{
    static struct rescued rescued;
    const char *path = scratch_file("damaged.db", damaged->data, damaged->length);
    struct store_contents contents;
    struct damage_list lost = {0};
    struct sample sample;
    struct error error;
    size_t saved = 0;
    char *tokens;

    struct store *store = store_repair(path, NULL, &lost, &error);
    assert_ok(store, error);
    assert_ok(store_verify(store, &contents, &error), error);
    assert_file_is(path, damaged);

    for (size_t i = 0; i < SECONDS && rescued.times[SECONDS - 1] == 0; i++) {
        make_sample(&sample, (int64_t)i);
        rescued.times[i] = sample.time_ms;
    }
    memset(rescued.found, rescued.next = 0, sizeof rescued.found);
    assert_ok(store_read_samples(store, "pack", 0, INT64_MAX, tick_off, &rescued, &error), error);
    for (size_t i = 0; i < SECONDS; i++) {
        saved += rescued.found[i];
        assert_true(rescued.found[i] || is_named(&lost, DAMAGE_SAMPLES, rescued.times[i]) ||
                    is_named(&lost, DAMAGE_NAMES, 0));
    }
    assert_true(contents.events == EVENTS || is_named(&lost, DAMAGE_EVENTS, 0));
    assert_ok(store_read_state(store, "", "tokens", &tokens, &error), error);
    assert_true((tokens && strcmp(tokens, "kept") == 0) || is_named(&lost, DAMAGE_STATE, 0));
    assert_true(db_integer(store, 0,
                           "SELECT total(count) >= 3 * (SELECT total(samples) FROM chunks)"
                           " FROM summaries WHERE channel = 'pack_v'") ||
                is_named(&lost, DAMAGE_NAMES, 0));
    if (damaged == &sound)
        assert_int_equal(lost.count, 0);
    free(tokens);
    store_close(store);
    damage_list_free(&lost);
    return saved;
}

static struct buffer zeroed(size_t offset, size_t size)
{
    struct buffer bytes = {0};

    buffer_append(&bytes, sound.data, sound.length);
    memset(bytes.data + offset, 0, size);
    return bytes;
}

static void a_sound_file_loses_nothing(void **state UNUSED)
{
    assert_int_equal(repair_and_check(&sound), SECONDS);
}

/* The header, the pointer map and each table's root are among them. */
static void a_lost_page_costs_only_what_it_held(void **state UNUSED)
{
    for (size_t offset = 0; offset < sound.length; offset += PAGE) {
        struct buffer bytes = zeroed(offset, PAGE);

        assert_in_range(repair_and_check(&bytes), SECONDS - 4 * PIECE, SECONDS);
        buffer_free(&bytes);
    }
}

static void every_loss_from_a_cut_or_a_hole_is_named(void **state UNUSED)
{
    for (size_t offset = 24 * PAGE + 100; offset + PAGE < sound.length; offset += 3 * PAGE + 77) {
        struct buffer bytes = zeroed(offset, PAGE);

        repair_and_check(&bytes);
        bytes.length = offset;
        repair_and_check(&bytes);
        buffer_free(&bytes);
    }
}

/* The header is left alone: a change there may make the file a newer version's. */
static void noise_does_no_harm(void **state UNUSED)
{
    struct random random = {12};

    for (int round = 0; round < 40; round++) {
        struct buffer bytes = zeroed(0, 0);
        struct damage_list lost = {0};
        struct store_contents contents;
        struct error error;

        for (int flip = 0; flip < 30; flip++)
            bytes.data[random_between(&random, 100, (int64_t)bytes.length - 1)] ^=
                (char)(1 << random_between(&random, 0, 7));

        struct store *store =
            store_repair(scratch_file("noise.db", bytes.data, bytes.length), NULL, &lost, &error);
        assert_ok(store, error);
        assert_ok(store_verify(store, &contents, &error), error);
        store_close(store);
        damage_list_free(&lost);
        buffer_free(&bytes);
    }
}

static void what_is_only_in_the_log_is_saved_too(void **state UNUSED)
{
    const char *path = scratch_path("logged.db"), *output = scratch_path("from-log.db");
    struct recorder *recorder = must_record(path, NULL);
    struct damage_list lost = {0};
    struct error error;

    record_seconds(recorder, "pack", 0, 500);
    must_flush(recorder);
    store_close(store_repair(path, output, &lost, &error));
    must_close(recorder);
    assert_int_equal(lost.count, 0);
    assert_int_equal(count_seconds(output, "pack"), 500);
}

static void assert_goes_on_in_a_new_file(struct recorder *recorder, const char *path)
{
    struct recorder_health health;

    record_seconds(recorder, "pack", 0, 10);
    must_flush(recorder);
    recorder_health(recorder, &health);
    assert_contains(health.set_aside, ".db.damaged");
    must_close(recorder);
    assert_int_equal(count_seconds(path, "pack"), 10);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM state WHERE value = 'kept'"), 1);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM events WHERE name = 'notice'"), EVENTS);
}

static void the_recorder_sets_a_damaged_file_aside(void **state UNUSED)
{
    struct buffer bytes = zeroed(0, PAGE);
    const char *path = scratch_file("start.db", bytes.data, bytes.length);
    struct stat status;

    assert_int_equal(chmod(path, 0600), 0);
    assert_goes_on_in_a_new_file(must_record(path, NULL), path);
    assert_file_is(scratch_path("start.db.damaged"), &bytes);
    assert_int_equal(run_sql(path, "SELECT id FROM events WHERE name = 'store_damaged'"),
                     EVENTS + 1);
    assert_true(stat(path, &status) == 0 && (status.st_mode & 0777) == 0600);

    scratch_file("start.db", sound.data, sound.length - PAGE);
    must_close(must_record(path, NULL));
    assert_file_is(scratch_path("start.db.damaged"), &bytes);
    assert_int_equal(access(scratch_path("start.db.damaged-2"), F_OK), 0);
    buffer_free(&bytes);
}

static void a_power_cut_does_not_stop_that_half_way(void **state UNUSED)
{
    for (int renamed = 0; renamed < 2; renamed++) {
        struct buffer bytes = zeroed(0, PAGE);
        const char *path = scratch_file(renamed ? "late.db" : "early.db", bytes.data, bytes.length);
        struct damage_list lost = {0};
        struct error error;
        char *aside;

        assert_ok(set_aside_prepare(path, &aside, &lost, &error), error);
        assert_true(!renamed || rename(path, aside) == 0);
        assert_goes_on_in_a_new_file(must_record(path, NULL), path);
        assert_file_is(aside, &bytes);
        damage_list_free(&lost);
        buffer_free(&bytes);
        free(aside);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sound_file_loses_nothing),
        cmocka_unit_test(a_lost_page_costs_only_what_it_held),
        cmocka_unit_test(every_loss_from_a_cut_or_a_hole_is_named),
        cmocka_unit_test(noise_does_no_harm),
        cmocka_unit_test(what_is_only_in_the_log_is_saved_too),
        cmocka_unit_test(the_recorder_sets_a_damaged_file_aside),
        cmocka_unit_test(a_power_cut_does_not_stop_that_half_way),
    };

    return cmocka_run_group_tests(tests, make_sound_file, free_sound_file);
}
