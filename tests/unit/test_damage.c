/* Flipped bits. With a number as its argument, this program tries that many in place of 600. */
#include "tests/unit/store_support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/event_text.h"
#include "api/history/buckets.h"
#include "store/damage.h"
#include "store/query/history.h"
#include "store/rescue/verify.h"
#include "store/tally.h"

enum {
    PAGE_SIZE = 1024,
    PAGE_START = 120, /* where a page has its header and the places of its rows */
    STEP_SECONDS = 300,
    STEPS = 600,
};

static int flips = 600;

static void import_example(const char *path)
{
    struct store *store = must_open(path, STORE_WRITE);
    struct import_counts counts;
    struct sample sample;
    struct error error;

    for (int64_t step = 0; step < STEPS;) { /* in many chunks, with the same times in two devices */
        struct importer *importer = importer_open(store);

        for (int64_t end = step + 20; step < end; step++) {
            make_sample(&sample, step * STEP_SECONDS + step % 7);
            assert_ok(importer_add(importer, "pack", &sample, &error), error);
            sample.readings[READING_CURRENT_A]++;
            assert_ok(importer_add(importer, "rack", &sample, &error), error);
        }
        assert_ok(importer_close(importer, &counts, &error), error);
    }
    store_close(store);
}

/* It has summaries without samples, sealed and recent chunks, events, and indexes of two levels. */
static void write_example(const char *path)
{
    const char *live = scratch_path("live.db");
    struct error error;

    import_example(live);
    run_sql(live, "UPDATE devices SET pruned_ms = (SELECT max(last_ms) FROM chunks WHERE id <= 8);"
                  "DELETE FROM chunks WHERE id <= 8");

    struct recorder *recorder = must_record(live, NULL);
    for (int64_t i = 0; i < 60; i++) {
        int64_t second = STEPS * STEP_SECONDS + i * 10;
        struct event event = event_make(i % 2 ? "pack" : "rack", i % 3 ? EVENT_ALARM : EVENT_LINK,
                                        SEVERITY_WARNING, "cell_high", START_MS + i * HOUR);

        event.value = (double)i / 4;
        event_describe(&event, "Cell %d is high", (int)i);
        recorder_put_event(recorder, &event);
        record_seconds(recorder, i % 2 ? "pack" : "rack", second, second + 10);
        must_flush(recorder);
    }

    struct store *store = must_open(live, STORE_READ);
    assert_ok(store_backup(store, path, &error), error);
    store_close(store);
    must_close(recorder);
}

/* A question appends its answer, and is false if it has failed or come with a warning. */
struct question {
    bool (*ask)(struct store *store, const struct question *question, struct buffer *answer);
    const char *device, *from, *to, *key, *value;
    struct event_filter filter;
};

static bool ask_history(struct store *store, const struct question *question, struct buffer *answer)
{
    struct options options = {0};
    struct error error;

    options_add(&options, "from", question->from, NULL);
    options_add(&options, "to", question->to, NULL);
    options_add(&options, question->key, question->value, NULL);

    bool ok = history_write_json(answer, store, question->device, &options, &error);
    options_free(&options);
    return ok && strstr(answer->data, "\"damage\":[]");
}

static bool add_sample(void *answer, const struct sample *sample)
{
    sample_pack(answer, sample);
    return true;
}

static bool ask_samples(struct store *store, const struct question *question, struct buffer *answer)
{
    int64_t from_ms, to_ms;
    struct error error;

    return store_read_extent(store, question->device, &from_ms, &to_ms, &error) &&
           store_read_samples(store, question->device, from_ms, to_ms, add_sample, answer, &error);
}

static bool add_event(void *answer, const struct event *event)
{
    event_write_csv(answer, event);
    return true;
}

static bool ask_events(struct store *store, const struct question *question, struct buffer *answer)
{
    struct error error;

    return store_read_events(store, &question->filter, add_event, answer, &error) &&
           !strstr(buffer_text(answer), "event_damaged");
}

static const struct question questions[] = {
    {ask_history, "pack", "first", "last", "points", "1"},
    {ask_history, "rack", "first", "last", "points", "26"},
    {ask_history, "pack", "first", "last", "points", "210"},
    {ask_history, "rack", "2026-01-01T01:00Z", "2026-01-01T02:00Z", "points", "100"},
    {ask_history, "rack", "2026-01-02T12:01Z", "2026-01-02T15:00Z", "points", "100"},
    {ask_history, "pack", "2026-01-03T02:05Z", "2026-01-03T03:00Z", "samples", "1000"},
    {ask_samples, "pack"},
    {ask_samples, "rack"},
    {ask_events},
    {ask_events,
     .filter = {.device = "pack", .kinds = 1 << EVENT_ALARM, .limit = 9, .stand_ins = true}},
};

static void no_flipped_bit_changes_an_answer_without_a_warning(void **state UNUSED)
{
    const char *example = scratch_path("example.db"), *path = scratch_path("flipped.db");
    struct buffer right[COUNT(questions)] = {0}, answer = {0};
    struct random random = {(uint64_t)flips};
    int warned = 0, wrong = 0;
    struct error error;

    write_example(example);

    struct buffer file = content_of(example);
    struct store *store = must_open(example, STORE_READ);
    for (size_t i = 0; i < COUNT(questions); i++)
        assert_true(questions[i].ask(store, &questions[i], &right[i]) && right[i].length > 200);
    store_close(store);

    for (int flip = 0; flip < flips; flip++) {
        int64_t page = random_between(&random, 0, (int64_t)file.length / PAGE_SIZE - 1);
        int64_t byte = random_between(&random, 0, (flip % 3 ? PAGE_SIZE : PAGE_START) - 1);
        char *target = &file.data[page * PAGE_SIZE + byte], original = *target;

        *target = (char)(original ^ 1 << random_between(&random, 0, 7));
        write_file(path, &file);
        *target = original;
        store = store_open(path, STORE_READ, &error);
        for (size_t i = 0; store && i < COUNT(questions); i++) {
            buffer_clear(&answer);
            if (!questions[i].ask(store, &questions[i], &answer)) {
                warned++;
            } else if (answer.length != right[i].length ||
                       memcmp(buffer_text(&answer), right[i].data, answer.length) != 0) {
                print_error("page %d, byte %d: question %zu\n", (int)page + 1, (int)byte, i);
                wrong++;
            }
        }
        store_close(store);
    }
    assert_int_equal(wrong, 0);
    assert_in_range(warned, flips / 10, flips * (int)COUNT(questions) / 4);
    for (size_t i = 0; i < COUNT(questions); i++)
        buffer_free(&right[i]);
    buffer_free(&answer);
    buffer_free(&file);
}

#define SPOIL(table) "UPDATE " table " SET data = CAST(substr(data, 1, 8) || data AS BLOB)"
#define SUMMARY_TOTAL "SELECT total(1000 * (count + min + mean + max)) FROM summaries"

static void recording_goes_on_and_rebuilds_damaged_summaries(void **state UNUSED)
{
    const char *path = scratch_path("mended.db"), *sound = scratch_path("sound.db");

    import_seconds(sound, "pack", 0, 9100);
    import_seconds(path, "pack", 0, 9000);
    run_sql(path, SPOIL("tallies") "; UPDATE devices SET next_number = 8192");

    struct recorder *recorder = must_record(path, NULL);
    record_seconds(recorder, "pack", 9000, 9100);
    must_close(recorder);
    assert_int_equal(count_seconds(path, "pack"), 9100);
    assert_in_range(run_sql(path, SUMMARY_TOTAL) - run_sql(sound, SUMMARY_TOTAL) + 1, 0, 2);
}

/* The number of samples in the first day, by its summaries. */
static int64_t count_with(const char *path, struct damage_list *damage)
{
    struct store *store = must_open(path, STORE_READ);
    struct history_request request = {"pack", START_MS, START_MS + DAY, 1};
    struct error error;

    damage_list_free(damage);
    store_note_damage_in(store, damage);

    struct history *history = store_read_history(store, &request, &error);
    assert_ok(history, error);

    int64_t count = history_buckets(history, (struct channel){LIST_CELLS_V, 1})->count;
    history_free(history);
    store_close(store);
    return count;
}

static void assert_one_damage(const struct damage_list *damage, enum damage_kind kind,
                              int64_t from_ms, int64_t to_ms)
{
    assert_int_equal(damage->count, 1);
    assert_int_equal(damage->items->kind, kind);
    assert_string_equal(damage->items->device, "pack");
    assert_in_range(damage->items->first_ms - START_MS, from_ms, from_ms + 3);
    assert_in_range(damage->items->last_ms - START_MS, to_ms - SECOND, to_ms - 1);
}

static void samples_stand_in_for_summaries_while_they_last(void **state UNUSED)
{
    const char *path = scratch_path("below.db");
    struct damage_list damage = {0};

    import_seconds(path, "pack", 0, 900);
    import_seconds(path, "pack", 900, 2700);
    run_sql(path, SPOIL("tallies") " WHERE start_s % 86400 = 0");
    assert_int_equal(count_with(path, &damage), 2700);
    assert_int_equal(damage.count, 0);

    run_sql(path, "UPDATE devices SET pruned_ms = (SELECT last_ms FROM chunks WHERE number = 0);"
                  "DELETE FROM chunks WHERE number = 0");
    assert_int_equal(count_with(path, &damage), 1800);
    assert_one_damage(&damage, DAMAGE_SUMMARIES, 0, 15 * MINUTE);

    /* Rebuilding does not make the loss look like a time without samples. */
    import_seconds(path, "pack", 2700, 2800);
    assert_int_equal(count_with(path, &damage), 1900);
    assert_one_damage(&damage, DAMAGE_SUMMARIES, 0, 15 * MINUTE);
    damage_list_free(&damage);
}

static void samples_damaged_before_sealing_are_missed_in_long_ranges_too(void **state UNUSED)
{
    const char *path = scratch_path("unsealed.db");
    struct recorder *recorder = must_record(path, NULL);
    struct damage_list damage = {0};

    record_seconds(recorder, "pack", 0, 10);
    must_flush(recorder);
    run_sql(path, SPOIL("recent"));
    record_seconds(recorder, "pack", 10, 30);
    must_flush(recorder);
    assert_int_equal(count_with(path, &damage), 20);
    assert_one_damage(&damage, DAMAGE_SAMPLES, 0, 10 * SECOND);
    must_close(recorder);
    assert_int_equal(count_with(path, &damage), 20);
    assert_one_damage(&damage, DAMAGE_SUMMARIES, 0, 15 * MINUTE);
    damage_list_free(&damage);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_flipped_bit_changes_an_answer_without_a_warning),
        cmocka_unit_test(recording_goes_on_and_rebuilds_damaged_summaries),
        cmocka_unit_test(samples_stand_in_for_summaries_while_they_last),
        cmocka_unit_test(samples_damaged_before_sealing_are_missed_in_long_ranges_too),
    };

    if (argc > 1)
        flips = (int)strtol(argv[1], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
