/* What is told of events, in which words, and how it waits for a server: in simulated time. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "api/event_text.h"
#include "core/utf8.h"
#include "daemon/outputs/notify/message.h"
#include "daemon/outputs/notify/outbox.h"
#include "formats/text/json.h"

#define NOON INT64_C(1767268800000) /* of 2026-01-01 */

static struct bench {
    struct incidents incidents;
    int64_t now, last_id;
    json_t *told; /* the messages */
    size_t read;
} bench;

static int set_up(void **state UNUSED)
{
    setenv("TZ", "UTC", 1);
    bench = (struct bench){{{SEVERITY_WARNING, 5 * SECOND, 10 * SECOND, 30 * MINUTE}},
                           .told = json_array()};
    return 0;
}

static int tear_down(void **state UNUSED)
{
    incidents_free(&bench.incidents);
    json_decref(bench.told);
    return 0;
}

static void tell(void *context UNUSED, const struct news *news)
{
    const struct letterhead letterhead = {"cabin", "http://pi.local:8418/", NOON + bench.now};

    json_array_append_new(bench.told, message_of_news(&letterhead, news));
}

/* Reviews only at the deadlines that it is given, as the daemon does. */
static void pass(int64_t span)
{
    int64_t end = bench.now + span, due;

    while ((due = incidents_review(&bench.incidents, bench.now, tell, NULL)) <= end)
        bench.now = MAX(due, bench.now);
    bench.now = end;
}

/* The devices `left` and `right` are the packs of `house`. */
static void report(const struct event *event)
{
    bool is_pack = strcmp(event->device, "left") == 0 || strcmp(event->device, "right") == 0;
    json_t *json = event_json(event);

    incidents_take(&bench.incidents, is_pack ? "house" : event->device, json, bench.now);
    json_decref(json);
}

static struct event make(const char *device, enum event_kind kind, enum severity severity,
                         const char *name, int cell)
{
    struct event event = event_make(device, kind, severity, name, NOON + bench.now);

    event.id = ++bench.last_id;
    event.cell = cell;
    event_describe(&event, "<%s>", name);
    return event;
}

static struct event begin(const char *device, enum severity severity, const char *name, int cell)
{
    struct event event = make(device, EVENT_ALARM, severity, name, cell);
    enum flag flag;

    event.end_ms = NOT_YET;
    if (flag_find(name, &flag))
        utf8_copy(event.source, "board");
    else
        event.limit = 4.2;
    report(&event);
    return event;
}

static struct event critical(const char *device, const char *name, int cell)
{
    return begin(device, SEVERITY_CRITICAL, name, cell);
}

static struct event warning(const char *device, const char *name, int cell)
{
    return begin(device, SEVERITY_WARNING, name, cell);
}

static void end(struct event *event)
{
    event->end_ms = NOON + bench.now;
    report(event);
}

static void acknowledge(struct event *event)
{
    event->acknowledged_ms = NOON + bench.now;
    report(event);
}

static bool is_open(void *still_open, const json_t *event)
{
    return still_open && (double)((struct event *)still_open)->id == json_double(event, "id");
}

static void restart(int64_t downtime, struct event *still_open)
{
    json_t *saved = incidents_save(&bench.incidents, bench.now, NOON + bench.now);

    incidents_free(&bench.incidents);
    bench.now += downtime;
    incidents_restore(&bench.incidents, saved, bench.now, NOON + bench.now);
    if (still_open)
        report(still_open);
    incidents_end_unless(&bench.incidents, is_open, still_open, bench.now, NOON + bench.now);
    json_decref(saved);
}

/* The titles of the messages since the last look, with " | " between. */
static const char *titles(void)
{
    static char text[2048];
    size_t length = 0;

    for (text[0] = '\0'; bench.read < json_array_size(bench.told); bench.read++) {
        length += (size_t)snprintf(text + length, sizeof text - length, "%s%s", length ? " | " : "",
                                   json_text(json_array_get(bench.told, bench.read), "title"));
        assert_true(length < sizeof text);
    }
    return text;
}

#define assert_told(span, expected) (pass(span), assert_string_equal(titles(), expected))

static const json_t *latest(void)
{
    return json_array_get(bench.told, json_array_size(bench.told) - 1);
}

static void test_a_message_says_where_what_and_what_to_do(void **state UNUSED)
{
    struct event alarm = critical("left", "cell_high", 3);

    event_describe(&alarm, "Cell 3 rose to 4.31 V, above 4.2 V");
    report(&alarm);
    assert_told(5 * SECOND, "Critical at cabin: left: Cell 3 rose to 4.31 V, above 4.2 V");
    assert_contains(json_text(latest(), "message"), "above 4.2 V\nStop charging.");
    assert_contains(json_text(latest(), "message"),
                    "Site cabin, bank house. Since 2026-01-01 12:00:00 UTC.\n\n"
                    "http://pi.local:8418/#/device/left/history?from=2026-01-01T11:00:00Z");
    end(&alarm);
    assert_told(HOUR, "Over at cabin: left: Cell 3 rose to 4.31 V, above 4.2 V");
    assert_string_equal(json_text(latest(), "state"), "end");
    assert_contains(json_text(latest(), "message"), "12:00:00 UTC to 2026-01-01 12:00:05 UTC");
    assert_true(LIST_EMPTY(&bench.incidents.list));
}

static void test_twelve_alarms_of_one_trouble_are_one_message(void **state UNUSED)
{
    struct event alarms[12] = {
        warning("left", "spread_high", 0),       critical("left", "cell_over_voltage", 3),
        warning("left", "cell_high_warning", 3), critical("house", "cell_high", 3),
        critical("left", "cell_high", 3),
    };
    static const char *const later[][2] = {
        {"right", "cell_high"}, {"right", "cell_over_voltage"}, {"left", "pack_high"},
        {"house", "pack_high"}, {"left", "general_alarm"},      {"left", "cell_imbalance"},
        {"house", "pack_idle"},
    };

    assert_told(5 * SECOND, "Critical at cabin: left: <cell_high>");
    assert_null(strstr(json_text(latest(), "message"), "cell_high_warning"));
    for (size_t i = 0; i < COUNT(later); i++) {
        alarms[5 + i] = critical(later[i][0], later[i][1], 7);
        assert_told(MINUTE, "");
    }
    for (size_t i = 0; i < COUNT(alarms); i++) {
        assert_told(20 * SECOND, "");
        end(&alarms[COUNT(alarms) - 1 - i]);
    }
    assert_told(DAY, "Over at cabin: left: <cell_high>");
    assert_int_equal(json_array_size(json_object_get(latest(), "events")), COUNT(alarms));
}

static void test_an_escalation_is_told_and_so_is_its_easing(void **state UNUSED)
{
    struct event level = warning("van", "temp_high_warning", 1);
    assert_told(MINUTE, "Warning at cabin: van: <temp_high_warning>");

    struct event alarm = critical("van", "temp_high", 1);
    assert_told(MINUTE, "Critical at cabin: van: <temp_high>");
    end(&alarm);
    assert_told(INCIDENT_HOLD - SECOND, "");
    assert_told(DAY, "Partly over at cabin: van: <temp_high>");
    assert_contains(json_text(latest(), "message"), "Not over:\n- van: <temp_high_warning>");

    alarm = critical("van", "temp_high", 1);
    assert_told(MINUTE, "Critical at cabin: van: <temp_high>");
    end(&alarm);
    assert_told(MINUTE, "");
    end(&level);
    assert_told(DAY, "Over at cabin: van: <temp_high>");
}

static void test_an_open_alarm_hides_no_other_trouble(void **state UNUSED)
{
    bench.incidents.settings.repeat = 0;
    critical("left", "cell_low", 2);
    assert_told(DAY, "Critical at cabin: left: <cell_low>");

    struct event heat = critical("left", "temp_high", 1);
    assert_told(MINUTE, "Critical at cabin: left: <temp_high>");
    end(&heat);
    assert_told(10 * SECOND, "Partly over at cabin: left: <temp_high>");
    critical("right", "cell_low", 2);
    assert_told(MINUTE, "Critical at cabin: right: <cell_low>");
    warning("left", "silent", 0);
    assert_told(MINUTE, "Warning at cabin: left: <silent>");
    critical("van", "cell_low", 2);
    assert_told(MINUTE, "Critical at cabin: van: <cell_low>");
}

static void test_a_critical_alarm_is_repeated_until_it_is_acknowledged(void **state UNUSED)
{
    struct event alarm = critical("van", "cell_high", 3);

    warning("boat", "soc_low", 0);
    pass(5 * SECOND);
    titles();
    assert_told(30 * MINUTE - 1, "");
    assert_told(1, "Not acknowledged at cabin: van: <cell_high>");
    assert_contains(json_text(latest(), "message"), "bmsctl ack 1\n");
    assert_told(30 * MINUTE, "Not acknowledged at cabin: van: <cell_high>");
    acknowledge(&alarm);
    assert_told(DAY, "");

    end(&alarm);
    critical("van", "cell_high", 4);
    assert_told(MINUTE, "Critical at cabin: van: <cell_high>");
}

static void test_a_day_of_flapping_is_a_few_messages(void **state UNUSED)
{
    static const int64_t periods[] = {200, 8 * SECOND, MINUTE, 10 * MINUTE};

    bench.incidents.settings.repeat = 0;
    for (size_t i = 0; i < COUNT(periods); i++) {
        size_t saves = 0;

        json_array_clear(bench.told);
        for (int times = 0; times < MIN(DAY / periods[i], 500); times++) {
            struct event alarm = critical("van", "cell_high", 3);

            pass(periods[i] / 2);
            end(&alarm);
            pass(periods[i] / 2);
            saves += bench.incidents.unsaved;
            bench.incidents.unsaved = false;
        }
        assert_string_equal(json_text(latest(), "state"), "start");
        pass(HOUR);
        assert_string_equal(json_text(latest(), "state"), "end");
        assert_int_equal(json_array_size(bench.told), periods[i] < 20 * SECOND ? 2 : 6);
        assert_in_range(saves, 1, 3);
    }
    assert_contains(json_text(json_array_get(bench.told, 4), "message"), "It keeps coming back");
}

static void test_a_restart_neither_loses_nor_repeats(void **state UNUSED)
{
    struct event alarm = critical("van", "cell_high", 3);

    assert_true(bench.incidents.unsaved);
    restart(HOUR, &alarm);
    assert_told(MINUTE, "Critical at cabin: van: <cell_high>");
    assert_contains(json_text(latest(), "message"), "Since 2026-01-01 12:00:00");
    restart(MINUTE, &alarm);
    assert_told(MINUTE, "");
    restart(MINUTE, NULL);
    assert_told(MINUTE, "Over at cabin: van: <cell_high>");
}

static void test_a_removed_device_is_not_called_well(void **state UNUSED)
{
    struct event alarm = critical("van", "cell_high", 3);

    assert_told(MINUTE, "Critical at cabin: van: <cell_high>");
    alarm.details = "{\"device_removed\":true}";
    end(&alarm);
    assert_told(MINUTE, "No longer watched at cabin: van: <cell_high>");
}

static void test_lesser_events_and_late_acknowledgements_are_not_told(void **state UNUSED)
{
    bench.incidents.settings.severity = SEVERITY_CRITICAL;
    warning("van", "soc_low", 0);

    struct event old = make("van", EVENT_ALARM, SEVERITY_CRITICAL, "cell_high", 3);
    critical("van", "cell_high", 3);
    assert_told(MINUTE, "Critical at cabin: van: <cell_high>");
    acknowledge(&old);
    assert_told(30 * MINUTE, "Not acknowledged at cabin: van: <cell_high>");
}

static void notice(enum severity severity, int cell, const char *words)
{
    struct event event = make("van", EVENT_NOTICE, severity, "health_finding", cell);

    event.details = "{\"advice\":\"Replace it.\"}";
    event_describe(&event, "%s", words);
    report(&event);
}

static void test_notices_are_told_once(void **state UNUSED)
{
    notice(SEVERITY_WARNING, 7, "weak");
    notice(SEVERITY_WARNING, 9, "leaks");
    assert_told(MINUTE, "Warning at cabin: van: weak");
    assert_contains(json_text(latest(), "message"), "weak\nReplace it.\n");
    assert_contains(json_text(latest(), "message"), "Also:\n- van: leaks");

    notice(SEVERITY_WARNING, 7, "weaker");
    assert_told(MINUTE, "");
    notice(SEVERITY_CRITICAL, 7, "dead");
    assert_told(MINUTE, "Critical at cabin: van: dead");
    restart(2 * HOUR, NULL);
    notice(SEVERITY_WARNING, 9, "leaks");
    assert_told(MINUTE, "");
    restart(DAY, NULL);
    pass(0);
    notice(SEVERITY_WARNING, 9, "leaks");
    assert_told(2 * DAY, "Warning at cabin: van: leaks");
    assert_true(LIST_EMPTY(&bench.incidents.list));
}

static void test_a_flood_makes_one_message_that_fits(void **state UNUSED)
{
    char words[500] = "";

    for (size_t i = 0; i + 2 < sizeof words; i += 2)
        memcpy(words + i, "é", 3);
    for (int cell = 1; cell <= 500; cell++)
        notice(cell == 100 ? SEVERITY_CRITICAL : SEVERITY_WARNING, cell, words);
    pass(MINUTE);
    assert_int_equal(json_array_size(bench.told), 1);
    assert_int_equal(json_severity(latest()), SEVERITY_CRITICAL);

    char *text = message_text(latest(), NOON + DAY);
    assert_contains(text, "This message is late: it was written at 2026-01-01 12:00:05 UTC.");
    assert_contains(text, "/history?from=");
    assert_in_range(strlen(text) + strlen(json_text(latest(), "title")), 1, MESSAGE_TEXT_MAX);
    free(text);
}

/* Whatever comes and goes, each open critical alarm has been told of, and all is over in the end.
 */
static void test_random_alarms_are_all_accounted_for(void **state UNUSED)
{
    static const char *const names[] = {"cell_high", "cell_low", "temp_high", "open_wire"};
    struct random random = {14};
    struct event open[COUNT(names)] = {0};
    bool told[COUNT(names)] = {0};

    for (int step = 0; step < 2000; step++) {
        size_t i = (size_t)random_between(&random, 0, COUNT(names) - 1);

        if (open[i].id && open[i].end_ms == NOT_YET)
            end(&open[i]);
        else if (step < 1900)
            open[i] = critical("van", names[i], 1);
        pass(step == 1999 ? HOUR : 5 * SECOND << random_between(&random, 0, 8));

        for (size_t m = 0; m < json_array_size(bench.told); m++) {
            const json_t *message = json_array_get(bench.told, m);
            const json_t *events = json_object_get(message, "events");

            for (size_t e = 0; e < json_array_size(events); e++)
                for (i = 0; i < COUNT(names); i++)
                    if (strcmp(json_text(json_array_get(events, e), "name"), names[i]) == 0)
                        told[i] = strcmp(json_text(message, "state"), "start") == 0;
        }
        json_array_clear(bench.told);
        for (i = 0; i < COUNT(names); i++)
            assert_true(open[i].end_ms == NOT_YET ? told[i] : step < 1999 || !told[i]);
    }
}

static json_t *message(const char *title, enum severity severity)
{
    return json_pack("{ss ss ss}", "title", title, "severity", severity_names[severity], "battery",
                     "van");
}

/* Makes the next attempt at its time, and returns its title's first letter. */
static char attempt(struct outbox *outbox, enum delivery delivery, int64_t retry_after)
{
    json_t *next = json_incref(outbox_next(outbox));
    char letter = json_text(next, "title")[0];

    bench.now = MAX(bench.now, outbox_deadline(outbox));
    outbox_report(outbox, next, delivery, retry_after, bench.now);
    json_decref(next);
    return letter;
}

static void test_the_outbox_backs_off_and_keeps_its_order(void **state UNUSED)
{
    struct outbox outbox;
    int attempts = 0;

    outbox_open(&outbox, 1);
    outbox_add(&outbox, message("a", SEVERITY_WARNING));
    outbox_add(&outbox, message("b", SEVERITY_WARNING));
    for (; bench.now < HOUR; attempts++)
        assert_int_equal(attempt(&outbox, DELIVERY_FAILED, 0), 'a');
    assert_in_range(attempts, 60, 130);
    attempt(&outbox, DELIVERY_FAILED, 10 * MINUTE);
    assert_in_range(outbox_deadline(&outbox) - bench.now, 10 * MINUTE, 11 * MINUTE);

    json_t *reminder = message("r", SEVERITY_CRITICAL);
    json_object_set_new(reminder, "reminder", json_true());
    assert_false(outbox_add(&outbox, reminder));
    assert_int_equal(attempt(&outbox, DELIVERY_TAKEN, 0), 'a');
    assert_int_equal(outbox_deadline(&outbox), bench.now);
    assert_int_equal(attempt(&outbox, DELIVERY_TAKEN, 0), 'b');
    assert_int_equal(outbox_deadline(&outbox), NEVER);
    outbox_close(&outbox);
}

static void test_a_refused_message_holds_up_no_other(void **state UNUSED)
{
    struct outbox outbox;

    outbox_open(&outbox, 1);
    outbox_add(&outbox, message("a", SEVERITY_WARNING));
    outbox_add(&outbox, message("b", SEVERITY_WARNING));
    for (int i = 0; i < 21; i++)
        attempt(&outbox, DELIVERY_REFUSED, 0);
    assert_int_equal(outbox.dropped, 0);
    assert_int_equal(attempt(&outbox, DELIVERY_TAKEN, 0), 'b');
    assert_int_equal(attempt(&outbox, DELIVERY_REFUSED, 0), 'a');
    assert_int_equal(outbox.dropped, 1);
    assert_int_equal(outbox_deadline(&outbox), NEVER);
    outbox_close(&outbox);
}

static void test_a_full_outbox_keeps_the_critical(void **state UNUSED)
{
    struct outbox outbox;

    outbox_open(&outbox, 1);
    outbox_add(&outbox, message("c", SEVERITY_CRITICAL));
    for (int i = 0; i < 2 * OUTBOX_MAX; i++)
        outbox_add(&outbox, message("w", SEVERITY_WARNING));
    assert_int_equal(json_array_size(outbox.messages), OUTBOX_MAX);
    assert_int_equal(outbox.dropped, OUTBOX_MAX + 1);
    assert_int_equal(attempt(&outbox, DELIVERY_TAKEN, 0), 'c');
    outbox_close(&outbox);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(test_a_message_says_where_what_and_what_to_do),
        TEST(test_twelve_alarms_of_one_trouble_are_one_message),
        TEST(test_an_escalation_is_told_and_so_is_its_easing),
        TEST(test_an_open_alarm_hides_no_other_trouble),
        TEST(test_a_critical_alarm_is_repeated_until_it_is_acknowledged),
        TEST(test_a_day_of_flapping_is_a_few_messages),
        TEST(test_a_restart_neither_loses_nor_repeats),
        TEST(test_a_removed_device_is_not_called_well),
        TEST(test_lesser_events_and_late_acknowledgements_are_not_told),
        TEST(test_notices_are_told_once),
        TEST(test_a_flood_makes_one_message_that_fits),
        TEST(test_random_alarms_are_all_accounted_for),
        TEST(test_the_outbox_backs_off_and_keeps_its_order),
        TEST(test_a_refused_message_holds_up_no_other),
        TEST(test_a_full_outbox_keeps_the_critical),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
