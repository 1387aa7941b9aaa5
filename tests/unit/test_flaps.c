/* Events that keep coming back are folded, and still say what is active now. */
#include "tests/unit/store_support.h"

#include "runtime/event_log.h"

struct bench {
    struct observer observer;
    struct observers observers;
    struct event_log log;
    const char *path;
    size_t heard;
};

static int64_t simulated_now;

static int64_t now(const struct clock *clock UNUSED)
{
    return simulated_now;
}

static int64_t wall(const struct clock *clock UNUSED)
{
    return START_MS + simulated_now;
}

static void hear(struct observer *observer, const struct event *event UNUSED)
{
    ((struct bench *)observer)->heard++;
}

static void open_bench(struct bench *bench, const char *name)
{
    static const struct clock clock = {now, wall};

    *bench = (struct bench){{.alarm = hear}, .path = scratch_path(name)};
    observers_add(&bench->observers, &bench->observer);
    event_log_open(&bench->log, &clock, &bench->observers, NULL);
    bench->log.recorder = must_record(bench->path, NULL);
}

static void close_bench(struct bench *bench)
{
    must_close(bench->log.recorder);
    event_log_close(&bench->log);
}

static struct active_event *raise_alarm(struct bench *bench)
{
    struct event event =
        event_make("pack", EVENT_ALARM, SEVERITY_WARNING, "cell_high", event_log_time(&bench->log));

    event.limit = 4.2;
    event_describe(&event, "High");
    return event_log_begin(&bench->log, &event);
}

static void flap(struct bench *bench, int times, int64_t period, const char *details)
{
    for (int i = 0; i < times; i++) {
        struct active_event *active = raise_alarm(bench);

        simulated_now += period / 2;
        event_log_end(&bench->log, active, details);
        simulated_now += period / 2;
    }
}

static int64_t ask(struct bench *bench, const char *sql)
{
    must_flush(bench->log.recorder);
    return run_sql(bench->path, sql);
}

#define TIMES "SELECT sum(ifnull(json_extract(details, '$.count'), 1)) FROM events"

static void thirty_thousand_flaps_are_counted_without_writing(void **state UNUSED)
{
    struct bench bench;
    struct error error;

    open_bench(&bench, "many.db");
    flap(&bench, 3, 2 * SECOND, NULL);
    must_flush(bench.log.recorder);
    flap(&bench, 29997, 2 * SECOND, NULL);
    assert_ok(recorder_flush_events(bench.log.recorder, &error), error);
    assert_int_equal(run_sql(bench.path, TIMES), 3);

    assert_int_equal(ask(&bench, TIMES), 30000);
    assert_int_equal(ask(&bench, "SELECT count(*) FROM events WHERE end_ms NOT NULL"), 3);
    assert_int_equal(bench.heard, 60000);
    close_bench(&bench);
}

static void a_fold_is_active_and_unacknowledged_each_time(void **state UNUSED)
{
    struct bench bench;

    open_bench(&bench, "active.db");
    flap(&bench, 10, SECOND, NULL);

    struct active_event *active = raise_alarm(&bench);
    event_log_acknowledge(&bench.log, active, "user pi");
    assert_int_equal(ask(&bench, "SELECT id FROM events WHERE acknowledged_ms NOT NULL"), 3);
    event_log_end(&bench.log, active, NULL);

    /* As the API does to acknowledge an event that is over, while it is just coming back. */
    struct event stale = LIST_FIRST(&bench.log.flaps)->first;
    stale.end_ms = stale.acknowledged_ms = stale.start_ms;
    active = raise_alarm(&bench);
    recorder_put_event(bench.log.recorder, &stale);
    assert_string_equal(active->event.message, "High (10 times)");
    assert_int_equal(
        ask(&bench, "SELECT id FROM events WHERE end_ms IS NULL AND acknowledged_ms IS NULL"), 3);

    simulated_now += 2 * DAY;
    event_log_end(&bench.log, active, NULL);
    assert_int_equal(ask(&bench, TIMES " WHERE end_ms NOT NULL"), 12);
    close_bench(&bench);
}

static void it_keeps_the_worst_value(void **state UNUSED)
{
    struct bench bench;

    open_bench(&bench, "worst.db");
    flap(&bench, 2, SECOND, "{\"worst_value\":4.9}");
    flap(&bench, 1, SECOND, "{\"worst_value\":4.5}");
    flap(&bench, 5, SECOND, "{\"worst_value\":4.3}");
    assert_int_equal(
        ask(&bench, "SELECT json_extract(details, '$.worst_value') = 4.5 FROM events WHERE id = 3"),
        1);
    close_bench(&bench);
}

static void what_is_seldom_stays_apart(void **state UNUSED)
{
    struct bench bench;

    open_bench(&bench, "seldom.db");
    flap(&bench, 6, 2 * FLAP_QUIET, NULL);
    assert_int_equal(ask(&bench, "SELECT count(*) FROM events WHERE details IS NULL"), 6);
    close_bench(&bench);
}

static void links_fold_and_what_people_do_does_not(void **state UNUSED)
{
    struct bench bench;

    open_bench(&bench, "kinds.db");
    for (int i = 0; i < 1000; i++, simulated_now += SECOND) {
        struct event event = event_make("pack", i < 990 ? EVENT_LINK : EVENT_COMMAND, SEVERITY_INFO,
                                        i % 2 ? "up" : "down", event_log_time(&bench.log));

        event_log_add(&bench.log, &event);
    }
    assert_int_equal(ask(&bench, TIMES), 1000);
    assert_int_equal(ask(&bench, "SELECT count(*) FROM events"), 2 * 3 + 10);
    close_bench(&bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(thirty_thousand_flaps_are_counted_without_writing),
        cmocka_unit_test(a_fold_is_active_and_unacknowledged_each_time),
        cmocka_unit_test(it_keeps_the_worst_value),
        cmocka_unit_test(what_is_seldom_stays_apart),
        cmocka_unit_test(links_fold_and_what_people_do_does_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
