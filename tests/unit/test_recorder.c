/* What goes in through the recorder or an import comes back: samples, events, state and feeds. */
#include "tests/unit/store_support.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/memory.h"
#include "store/query/feed.h"
#include "store/write/intake.h"

static void keeps_any_sample(void **state UNUSED)
{
    const char *path = scratch_path("wild.db");
    struct recorder *recorder = must_record(path, NULL);
    struct buffer expected = {0};
    struct random random = {1};
    struct sample sample;
    int64_t time_ms = -5 * SECOND;

    for (int i = 0; i < 5000; i++) {
        time_ms += i % 700 == 699 ? 30 * HOUR : random_between(&random, 0, 2) * i;
        make_wild_sample(&sample, &random, time_ms, i % 1000 < 5 && i < 2000 ? LIST_MAX : 3);
        recorder_add_sample(recorder, "pack", &sample);
        describe(&expected, &sample);
        if (i % 333 == 0)
            must_flush(recorder);
    }
    must_flush(recorder);

    char *before_sealing = describe_stored(path, "pack");
    assert_true(strcmp(before_sealing, expected.data) == 0);
    free(before_sealing);
    must_close(recorder);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM recent"), 0);
    assert_same_samples(describe_stored(path, "pack"), &expected);
}

static void seals_as_it_goes_and_keeps_devices_apart(void **state UNUSED)
{
    const char *path = scratch_path("seal.db");
    struct recorder *recorder = must_record(path, NULL);
    struct recorder_health health;
    struct stat status;

    for (int64_t second = 0; second < 9000; second += 500) {
        record_seconds(recorder, "a", second, second + 500);
        record_seconds(recorder, "b", second / 10, second / 10 + 50);
        must_flush(recorder);
    }
    recorder_health(recorder, &health);
    assert_int_equal(health.samples_stored, 9900);
    assert_int_equal(health.samples_waiting, 0);
    assert_int_equal(run_sql(path, "SELECT sum(samples) FROM chunks"), 9000);
    assert_int_equal(count_seconds(path, "a"), 9000);
    assert_int_equal(count_seconds(path, "b"), 900);
    must_close(recorder);
    assert_int_equal(stat(path, &status), 0);
    assert_int_equal(status.st_mode & 0137, 0);
}

/* More than one window's worth, all overlapping, as from a Pi that always boots in 1970. */
static void keeps_times_that_repeat(void **state UNUSED)
{
    const char *path = scratch_path("repeat.db");
    struct recorder *recorder = must_record(path, NULL);
    const int boots = 8, seconds = 300;
    struct buffer expected = {0};
    struct sample sample;

    for (int pass = 0; pass < 2; pass++) {
        for (int i = 0; i < boots * seconds; i++) {
            int boot = pass ? i % boots : i / seconds, second = pass ? i / boots : i % seconds;

            sample_clear(&sample);
            sample.time_ms = second * SECOND;
            list_put(&sample.lists[LIST_CELLS_V], LIST_MAX - 1, boot);
            if (pass == 0)
                recorder_add_sample(recorder, "pack", &sample);
            else
                describe(&expected, &sample);
        }
    }
    must_close(recorder);
    assert_same_samples(describe_stored(path, "pack"), &expected);
}

static void derived_values_take_no_room(void **state UNUSED)
{
    const char *path = scratch_path("derived.db");
    struct recorder *recorder = must_record(path, NULL);
    struct sample sample;

    for (int64_t second = 0; second < 2000; second++) {
        make_sample(&sample, second);
        recorder_add_sample(recorder, "with", &sample);
        sample.readings[READING_PACK_V] = sample.readings[READING_POWER_W] = VALUE_ABSENT;
        sample.readings[READING_LOWEST_CELL_V] = VALUE_ABSENT;
        sample.readings[READING_HIGHEST_CELL_V] = VALUE_ABSENT;
        sample.readings[READING_CELL_SPREAD_MV] = VALUE_ABSENT;
        recorder_add_sample(recorder, "without", &sample);
    }
    must_close(recorder);
    assert_int_equal(run_sql(path, "SELECT max(length(data)) - min(length(data)) FROM chunks"),
                     5 * 2); /* an id and a trait for each */
}

static bool list_id(void *context, const struct event *event)
{
    buffer_printf(context, "%d", (int)event->id);
    return true;
}

static void assert_events(struct store *store, struct event_filter filter, const char *ids)
{
    struct buffer found = {0};
    struct error error;

    assert_ok(store_read_events(store, &filter, list_id, &found, &error), error);
    assert_string_equal(buffer_text(&found), ids);
    buffer_free(&found);
}

static bool check_alarm(void *context, const struct event *event)
{
    assert_string_equal(event->message, "it's \"high\"");
    assert_string_equal(event->details, "{\"a\":1}");
    assert_true(event->cell == 3 && event->value == 4.31 && isnan(event->limit));
    assert_true(event->end_ms == NOT_YET && event->acknowledged_ms == 250);
    return *(bool *)context = true;
}

static void filters_events_and_never_reuses_an_id(void **state UNUSED)
{
    const char *path = scratch_path("events.db");
    struct recorder *recorder = must_record(path, NULL);
    struct event events[] = {
        event_make("", EVENT_SYSTEM, SEVERITY_INFO, "start", 100),
        event_make("pack", EVENT_ALARM, SEVERITY_CRITICAL, "cell_high", 200),
        event_make("rack", EVENT_LINK, SEVERITY_WARNING, "link_down", 300),
    };
    struct event *alarm = &events[1], later = events[0];
    struct error error;
    bool seen = false;

    alarm->end_ms = NOT_YET;
    alarm->cell = 3;
    alarm->value = 4.31;
    alarm->details = "{\"a\":1}";
    event_describe(alarm, "it's \"high\"");
    for (size_t i = 0; i < COUNT(events); i++)
        recorder_put_event(recorder, &events[i]);
    alarm->acknowledged_ms = 250;
    recorder_put_event(recorder, alarm);
    must_close(recorder);

    struct store *store = must_open(path, STORE_READ);
    assert_events(store, (struct event_filter){0}, "321");
    assert_events(store, (struct event_filter){.limit = 2}, "32");
    assert_events(store, (struct event_filter){.before_id = 3}, "21");
    assert_events(store, (struct event_filter){.device = "rack"}, "3");
    assert_events(store, (struct event_filter){.kinds = 1 << EVENT_SYSTEM | 1 << EVENT_LINK}, "31");
    assert_events(store, (struct event_filter){.severity = SEVERITY_WARNING}, "32");
    assert_events(store, (struct event_filter){.from_ms = 250, .to_ms = 300}, "2");
    assert_events(store, (struct event_filter){.active = true}, "2");
    assert_events(store, (struct event_filter){.unacknowledged = true}, "31");
    assert_ok(store_read_events(store, &(struct event_filter){2}, check_alarm, &seen, &error),
              error);
    assert_true(seen);
    store_close(store);

    run_sql(path, "DELETE FROM events");
    recorder = must_record(path, NULL);
    recorder_put_event(recorder, &later);
    assert_int_equal(later.id, 4);
    must_close(recorder);
}

static void keeps_state(void **state UNUSED)
{
    const char *path = scratch_path("state.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;
    char *value;

    recorder_put_state(recorder, "pack", "soc", "1");
    recorder_put_state(recorder, "", "soc", "2");
    must_flush(recorder);
    recorder_put_state(recorder, "pack", "soc", "3");
    recorder_put_state(recorder, "", "soc", NULL);
    must_close(recorder);

    struct store *store = must_open(path, STORE_READ);
    assert_ok(store_read_state(store, "pack", "soc", &value, &error), error);
    assert_string_equal(value, "3");
    free(value);
    assert_ok(store_read_state(store, "", "soc", &value, &error), error);
    assert_null(value);
    store_close(store);
}

static void refuses_a_second_recorder(void **state UNUSED)
{
    const char *path = scratch_path("twice.db");
    struct recorder *recorder = must_record(path, NULL);
    struct error error;

    assert_null(recorder_open(path, &(struct recorder_settings){SECOND}, NULL, NULL, &error));
    assert_contains(error.message, "another bmsd");
    must_close(recorder);
}

static void imports_older_data_and_overlaps_once(void **state UNUSED)
{
    const char *path = scratch_path("import.db");
    struct recorder *recorder = must_record(path, NULL);

    record_seconds(recorder, "pack", 6000, 7000);
    must_flush(recorder);

    struct import_counts counts = import_seconds(path, "pack", 0, 6500);
    assert_true(counts.added == 6000 && counts.duplicates == 500 && counts.conflicts == 0);
    record_seconds(recorder, "pack", 7000, 7100);
    must_close(recorder);
    counts = import_seconds(path, "pack", 0, 7100);
    assert_true(counts.added == 0 && counts.duplicates == 7100);
    assert_int_equal(count_seconds(path, "pack"), 7100);
    assert_int_equal(
        run_sql(path,
                "SELECT sum(count) FROM summaries WHERE channel = 'cell1_v' AND period_s = 900"),
        7100);
}

static void imports_many_interleaved_devices_in_long_chunks(void **state UNUSED)
{
    const int devices = 300, seconds = 20;
    const char *path = scratch_path("many.db");
    struct store *store = must_open(path, STORE_WRITE);
    struct importer *importer = importer_open(store);
    struct import_counts counts;
    struct sample sample;
    struct error error;

    for (int i = 0; i < devices * seconds; i++) {
        char device[16];

        snprintf(device, sizeof device, "pack%d", i % devices);
        make_sample(&sample, i / devices);
        assert_ok(importer_add(importer, device, &sample, &error), error);
    }
    assert_ok(importer_close(importer, &counts, &error), error);
    store_close(store);
    assert_int_equal(run_sql(path, "SELECT count(*) FROM chunks"), devices);
    assert_int_equal(count_seconds(path, "pack257"), seconds);
}

static bool count_block(void *context, const char *device UNUSED, struct block *block,
                        struct error *error UNUSED)
{
    size_t *counts = context;

    counts[0]++;
    counts[1] += block->rows;
    return true;
}

static void an_import_past_its_memory_still_has_long_chunks(void **state UNUSED)
{
    const size_t devices = 1000, seconds = 40;
    size_t counts[2] = {0}; /* blocks and rows */
    struct intake intake = {count_block, counts};
    struct sample sample;
    struct error error;

    make_sample(&sample, 0);
    list_put(&sample.lists[LIST_CELLS_V], 59, 0);
    for (size_t i = 0; i < devices * seconds; i++) {
        char device[32];

        snprintf(device, sizeof device, "pack%zu", i % devices);
        sample.time_ms++;
        assert_ok(intake_add(&intake, device, &sample, &error), error);
    }
    assert_ok(intake_finish(&intake, &error), error);
    assert_in_range(counts[0], devices + 1, 3 * devices);
    assert_int_equal(counts[1], devices * seconds);
}

struct taking {
    size_t left;
    struct buffer seen;
};

static bool take_some(void *context, const char *device, const struct sample *sample)
{
    struct taking *taking = context;

    buffer_printf(&taking->seen, "%s%d ", device, (int)((sample->time_ms - START_MS) / SECOND));
    return --taking->left > 0;
}

static void assert_feeds(struct feed *feed, size_t most, const char *expected, bool acknowledge)
{
    struct taking taking = {most};
    struct error error;

    assert_ok(feed_read(feed, take_some, &taking, &error), error);
    assert_string_equal(buffer_text(&taking.seen), expected);
    assert_ok(!acknowledge || feed_acknowledge(feed, &error), error);
    buffer_free(&taking.seen);
}

static void feeds_in_order_of_arrival_across_sealing_and_restarts(void **state UNUSED)
{
    const char *path = scratch_path("feed.db");
    struct recorder *recorder = must_record(path, NULL);
    struct store *store = must_open(path, STORE_WRITE);
    struct error error;
    uint64_t backlog;

    record_seconds(recorder, "a", 50, 53);
    must_flush(recorder);

    struct feed *all = feed_open(store, "all", FEED_FROM_OLDEST, &error);
    struct feed *late = feed_open(store, "late", FEED_FROM_NOW, &error);
    import_seconds(path, "a", 10, 12);
    record_seconds(recorder, "a", 30, 31); /* the clock has stepped back */
    record_seconds(recorder, "b", 1, 3);
    must_flush(recorder);
    assert_feeds(late, 99, "a10 a11 a30 b1 b2 ", true);
    assert_feeds(all, 2, "a50 a51 ", false);
    assert_feeds(all, 2, "a50 a51 ", true);
    assert_feeds(all, 1, "b1 ", true);
    feed_close(all);
    must_close(recorder);

    all = feed_open(store, "all", FEED_FROM_NOW, &error);
    assert_ok(feed_backlog(all, &backlog, &error), error);
    assert_int_equal(backlog, 5);
    assert_feeds(all, 99, "a52 a10 a11 a30 b2 ", true);
    assert_feeds(all, 99, "", true);
    assert_feeds(late, 99, "", true);
    feed_close(all);
    feed_close(late);
    assert_ok(feed_remove(store, "all", &error), error);
    assert_int_equal(run_sql(path, "SELECT count(DISTINCT name) FROM feeds"), 1);
    store_close(store);
}

static void a_checkpoint_saves_the_place_of_the_one_before(void **state UNUSED)
{
    const char *path = scratch_path("checkpoint.db");
    struct store *store = must_open(path, STORE_WRITE);
    struct error error;
    struct feed *feed = feed_open(store, "lagging", FEED_FROM_OLDEST, &error);

    import_seconds(path, "a", 0, 3);
    for (int i = 0; i < 2; i++) {
        assert_feeds(feed, 1, i == 0 ? "a0 " : "a1 ", false);
        feed_advance(feed);
        assert_ok(feed_checkpoint(feed, &error), error);
    }
    feed_close(feed);
    feed = feed_open(store, "lagging", FEED_FROM_OLDEST, &error);
    assert_feeds(feed, 99, "a1 a2 ", false);
    feed_close(feed);
    store_close(store);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keeps_any_sample),
        cmocka_unit_test(seals_as_it_goes_and_keeps_devices_apart),
        cmocka_unit_test(keeps_times_that_repeat),
        cmocka_unit_test(derived_values_take_no_room),
        cmocka_unit_test(filters_events_and_never_reuses_an_id),
        cmocka_unit_test(keeps_state),
        cmocka_unit_test(refuses_a_second_recorder),
        cmocka_unit_test(imports_older_data_and_overlaps_once),
        cmocka_unit_test(imports_many_interleaved_devices_in_long_chunks),
        cmocka_unit_test(an_import_past_its_memory_still_has_long_chunks),
        cmocka_unit_test(feeds_in_order_of_arrival_across_sealing_and_restarts),
        cmocka_unit_test(a_checkpoint_saves_the_place_of_the_one_before),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
