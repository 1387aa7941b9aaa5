/* What the log says of a write that is cut off at any point, and of one on a failing disk. */
#include "tests/unit/store_support.h"

#include <sqlite3.h>
#include <string.h>

#include "core/random.h"
#include "formats/text/json.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/faulty_disk.h"
#include "tests/unit/runtime_bench.h"

struct subject {
    const char *driver, *link;
    const char *earlier;   /* a change that an undo of the next must leave alone */
    const char *old, *new; /* the values before and after the one that is cut off */
    const char *button;
};

static const struct subject jbd = {"jbd", "/dev/a", "balance_start_v=3.3",
                                   "cell_max_v=3.65;cell_max_release_v=3.55",
                                   "cell_max_v=3.5;cell_max_release_v=3.4"};
static const struct subject autobms = {"autobms",
                                       "/dev/a",
                                       "current_max_a=5",
                                       "cell_max_v=4.2;cell_min_v=3",
                                       "cell_max_v=4.4;cell_min_v=2.9",
                                       "button2"};
static const struct subject alhacena = {"alhacena", "can:can0", "temp_max_c=65",
                                        "cell_max_v=4.2;soc_min_pct=20",
                                        "cell_max_v=4.1;soc_min_pct=25"};
static const struct subject bq76pl455 = {"bq76pl455", "/dev/a", NULL, "cell_max_v=4.2;cell_min_v=3",
                                         "cell_max_v=4.1;cell_min_v=3.1"};

enum cut {
    CUT_KILL,
    CUT_UNPLUG,
    CUT_SILENCE,
    CUT_COUNT
};

static struct rig {
    struct runtime_bench *bench;
    const struct subject *subject;
    struct emulated_board *board;
    char config[128];

    bool ended, failed; /* the latest job */
    struct error error;
    json_t *answer;
} rig;

static struct device *device(void)
{
    return runtime_device(rig.bench, "pack");
}

static struct board *board(void)
{
    return board_of(device()->source);
}

static const struct param_table *table(void)
{
    return driver_params(board()->instance);
}

static void start(void **state, const struct subject *subject)
{
    rig = (struct rig){*state, subject};
    rig.board = runtime_add_board(rig.bench, subject->link, subject->driver, "");
    snprintf(rig.config, sizeof rig.config, "[device pack]\ndriver = %s\nlink = %s\n",
             subject->driver, subject->link);
    runtime_start(rig.bench, rig.config);
    runtime_wait(rig.bench, 10 * SECOND);
}

static int tear_down(void **state)
{
    faulty_disk_fail(SQLITE_OK);
    runtime_bench_tear_down(state);
    json_decref(rig.answer);
    return 0;
}

static void on_ended(void *context UNUSED, const struct error *error, json_t *answer)
{
    rig.ended = true;
    rig.failed = error != NULL;
    rig.error = error ? *error : (struct error){0};
    json_decref(rig.answer);
    rig.answer = answer;
}

static const struct requester *ask(void)
{
    static const struct requester requester = {"owner", on_ended};

    rig.ended = false;
    return &requester;
}

static bool finish(void)
{
    while (!rig.ended)
        runtime_wait(rig.bench, 10);
    return !rig.failed;
}

static void begin(struct param_set values)
{
    struct error error;

    if (rig.subject->button)
        emulated_board_press(rig.board, rig.subject->button);
    assert_ok(control_change(device(), ask(), &(struct change_request){values, MINUTE}, &error),
              error);
}

static void set(struct param_set values)
{
    begin(values);
    assert_ok(finish(), rig.error);
}

static struct param_set values_of(const char *text)
{
    return change_of(table(), text);
}

static struct param_set read_board(void)
{
    param_cache_expire(&board()->params);
    runtime_read_params(rig.bench, "pack");
    assert_non_null(control_live_params(device()));
    return *control_live_params(device());
}

/* Nothing more reaches the disk or the board, not even what an orderly stop would send. */
static void kill_daemon(void)
{
    struct error ignored;

    recorder_flush_events(rig.bench->services.recorder, &ignored);
    faulty_disk_fail(SQLITE_FULL);
    rig.board->port->rate = 1;
    runtime_try_stop(rig.bench);
    rig.board->port->rate = 0;
    faulty_disk_fail(SQLITE_OK);
}

struct logged {
    struct event event; /* its id is 0 if there is none */
    char outcome[16];
    struct param_set read_back;
    param_mask unsaved;
};

static bool take_logged(void *context, const struct event *event)
{
    struct logged *logged = context;
    struct error error;
    json_t *details = json_parse(event->details, strlen(event->details), &error);
    const json_t *change;
    size_t i;

    logged->event = *event;
    snprintf(logged->outcome, sizeof logged->outcome, "%s", json_text(details, "outcome"));
    json_array_foreach (json_object_get(details, "changes"), i, change) {
        int index = param_find(table(), json_text(change, "name"));

        if (json_is_number(json_object_get(change, "read_back")))
            logged->read_back.values[index] = MICRO(json_double(change, "read_back"));
        if (json_object_get(change, "unsaved"))
            logged->unsaved |= PARAM_BIT(index);
    }
    json_decref(details);
    return true;
}

/* The latest write in the database. */
static struct logged read_log(void)
{
    const struct event_filter filter = {.kinds = 1U << EVENT_PARAMS | 1U << EVENT_COMMAND,
                                        .limit = 1};
    struct logged logged = {0};
    struct error error;

    param_set_clear(&logged.read_back);
    assert_ok(recorder_flush_events(rig.bench->services.recorder, &error), error);

    struct store *store = must_open(rig.bench->db_path, STORE_READ);
    assert_ok(store_read_events(store, &filter, take_logged, &logged, &error), error);
    store_close(store);
    return logged;
}

static size_t activity(void)
{
    return rig.board->port->requests + rig.board->writes.length + rig.board->port->to_host.length;
}

/* Runs the job until `point` things have crossed the wire. False if it ends before that. */
static bool run_to(size_t point)
{
    for (size_t seen = activity(); point > 0 && !rig.ended; seen = activity()) {
        runtime_wait(rig.bench, 1);
        point -= activity() != seen;
    }
    return !rig.ended;
}

/* Leaves the daemon running, and the board out of its reach. */
static void cut_off(enum cut cut)
{
    if (cut == CUT_KILL) {
        kill_daemon();
        runtime_wait(rig.bench, 100);
        simulated_port_plug(rig.board->port, false);
        runtime_start(rig.bench, rig.config);
    } else if (cut == CUT_UNPLUG) {
        simulated_port_plug(rig.board->port, false);
    } else {
        rig.board->silent = true;
    }
    finish();
    runtime_wait(rig.bench, 5 * SECOND);
}

static void reconnect(void)
{
    buffer_clear(&rig.board->writes);
    simulated_port_plug(rig.board->port, true);
    rig.board->silent = rig.board->host.ignore_writes = false;
    runtime_wait(rig.bench, 40 * SECOND);

    /* Nothing is written unasked, but for what it takes to read a JBD or to address a chain. */
    for (const char *at = buffer_text(&rig.board->writes); *at; at = strchr(at, '\n') + 1)
        if (rig.subject != &bq76pl455 && strncmp(at, "enter factory", 13) != 0 &&
            strncmp(at, "leave factory", 13) != 0)
            fail_msg("wrote %s", at);
}

static void assert_true_of(const struct logged *logged, const struct param_set *held,
                           const struct param_set *old, const struct param_set *new)
{
    param_mask claimed = param_set_known(&logged->read_back);
    bool is_old = !param_set_difference(held, old), is_new = !param_set_difference(held, new);
    const char *fitting = logged->unsaved ? "unsaved"
                          : is_old        ? "failed"
                          : is_new        ? "applied"
                                          : "partial";

    assert_int_equal(param_set_difference(&logged->read_back, held) & claimed, 0);
    assert_string_equal(logged->event.source, "owner");
    if (claimed == param_set_difference(old, new))
        assert_string_equal(logged->outcome, fitting);
    else
        assert_string_equal(logged->outcome, "unconfirmed");
}

/* A value that is not called unsaved outlasts a power cycle, and so does one that is set again. */
static void assert_lasts(const struct param_set *held, param_mask unsaved, bool completed)
{
    assert_int_equal(param_set_known(&board()->journal.unsaved), unsaved);
    if (completed && unsaved) {
        set(board()->journal.unsaved);
        assert_int_equal(param_set_known(&board()->journal.unsaved), 0);
        unsaved = 0;
    }
    emulated_board_press(rig.board, "power-cycle");

    struct param_set after = read_board();
    assert_int_equal(param_set_difference(&after, held) & ~unsaved, 0);
    assert_int_equal(param_set_known(&board()->journal.unsaved),
                     unsaved & ~param_set_difference(&after, held));
}

/* False once the point lies past the end of the change. */
static bool cut_at(enum cut cut, size_t point, struct buffer *outcomes)
{
    struct random random = {point * CUT_COUNT + cut + 1};

    set(values_of(rig.subject->old));
    if (rig.subject->earlier)
        set(values_of(rig.subject->earlier));

    struct param_set old = read_board(), new = old, change = values_of(rig.subject->new);
    int64_t earlier_id = read_log().event.id;

    param_set_merge(&new, &change);
    begin(change);
    if (!run_to(point))
        return false;
    cut_off(cut);

    struct logged at_once = read_log();
    reconnect();
    struct logged settled = read_log();
    struct param_set held = read_board();

    if (settled.event.id == earlier_id) {
        assert_int_equal(param_set_difference(&held, &old), 0);
        assert_true(cut != CUT_KILL || !param_set_known(&board()->journal.undo));
        return true;
    }
    if (cut != CUT_KILL && strstr(rig.error.message, "nothing was sent"))
        assert_int_equal(param_set_difference(&held, &old), 0);
    assert_int_equal(at_once.event.id, settled.event.id);
    assert_true_of(&at_once, &held, &old, &new);
    assert_true_of(&settled, &held, &old, &new);
    assert_string_not_equal(settled.outcome, "unconfirmed");
    buffer_printf(outcomes, "%s ", settled.outcome);

    if (table()->needs_saving)
        assert_lasts(&held, settled.unsaved, random_between(&random, 0, 1));
    if (cut == CUT_KILL || param_set_difference(&held, &old)) {
        set(board()->journal.undo);
        held = read_board();
        assert_int_equal(param_set_difference(&held, &old), 0);
    }
    return true;
}

static void sweep(void **state, const struct subject *subject, const char *const *expected)
{
    struct buffer outcomes = {0};

    start(state, subject);
    for (enum cut cut = 0; cut < CUT_COUNT; cut++)
        for (size_t point = 0; cut_at(cut, point, &outcomes); point++)
            continue;
    for (; *expected; expected++)
        assert_contains(buffer_text(&outcomes), *expected);
    buffer_free(&outcomes);
}

static void a_jbd_is_cut_off_at_every_point(void **state)
{
    sweep(state, &jbd, (const char *[]){"failed", "partial", "unsaved", "applied", NULL});
}

static void an_autobms_is_cut_off_at_every_point(void **state)
{
    sweep(state, &autobms, (const char *[]){"applied", NULL});
}

static void a_canopen_board_is_cut_off_at_every_point(void **state)
{
    sweep(state, &alhacena, (const char *[]){"failed", "partial", "applied", NULL});
}

static void a_bq76pl455_is_cut_off_at_every_point(void **state)
{
    sweep(state, &bq76pl455, (const char *[]){"partial", "applied", NULL});
}

static void run_until_written(const char *what)
{
    while (!strstr(buffer_text(&rig.board->writes), what)) {
        assert_false(rig.ended);
        runtime_wait(rig.bench, 1);
    }
}

static void an_old_value_that_was_written_back_may_be_unsaved_too(void **state)
{
    start(state, &jbd);
    begin(values_of(jbd.new));
    run_until_written("save and leave");
    rig.board->host.ignore_writes = true;
    run_until_written("register 24");
    rig.board->host.ignore_writes = false;
    buffer_clear(&rig.board->writes);
    run_until_written("register 25");
    cut_off(CUT_KILL);
    reconnect();

    struct logged logged = read_log();
    struct param_set held = read_board();
    assert_string_equal(logged.outcome, "unsaved");
    assert_lasts(&held, logged.unsaved, false);
    assert_int_equal(runtime_count(rig.bench, "pack params_lost"), 1);
}

static void a_change_to_the_count_of_cells_can_be_undone(void **state)
{
    start(state, &autobms);
    runtime_wait(rig.bench, MINUTE);
    set(values_of("cells_series=8"));
    runtime_wait(rig.bench, MINUTE);
    assert_int_equal(board()->journal.undo.values[param_find(table(), "cells_series")], MICRO(16));
}

static void a_change_is_not_undone_on_another_pack(void **state)
{
    start(state, &jbd);
    runtime_wait(rig.bench, MINUTE);
    begin(values_of(jbd.new));
    run_until_written("register");
    cut_off(CUT_UNPLUG);

    struct emulated_board *other = runtime_add_board(rig.bench, "/dev/a", "jbd", "cells=8");
    runtime_wait(rig.bench, MINUTE);
    assert_int_equal(runtime_count(rig.bench, "pack pack_swapped"), 1);
    assert_null(strstr(buffer_text(&other->writes), "register"));
    assert_int_equal(param_set_known(&board()->journal.undo), 0);
}

static void a_change_is_refused_if_it_cannot_be_recorded(void **state)
{
    start(state, &alhacena);
    set(values_of(alhacena.earlier));
    must_flush(rig.bench->services.recorder);
    buffer_clear(&rig.board->writes);

    struct param_set undo = board()->journal.undo;
    faulty_disk_fail(SQLITE_FULL);
    begin(values_of(alhacena.new));
    assert_false(finish());
    assert_contains(rig.error.message, "cannot be recorded");
    assert_contains(rig.error.message, "full");
    assert_contains(rig.error.message, "nothing was sent");
    assert_int_equal(rig.board->writes.length, 0);
    assert_int_equal(param_set_difference(&board()->journal.undo, &undo), 0);

    faulty_disk_fail(SQLITE_OK);
    assert_string_equal(read_log().outcome, "failed");
}

static void begin_sdo_write(void)
{
    struct error error;

    assert_ok(control_sdo(device(), ask(),
                          &(struct sdo_request){0x2006, 3, (uint8_t[]){41, 0, 0, 0}, 4}, &error),
              error);
}

static void begin_frame(void)
{
    const struct can_message frame = {.id = 0x601, .length = 8, .data = {0x23, 6, 0x20, 3, 41}};
    struct error error;

    assert_ok(control_send_frame(&rig.bench->registry, device(), ask(), &frame, &error), error);
}

static void begin_change(void)
{
    begin(values_of(alhacena.new));
}

static void nothing_goes_out_while_the_disk_is_held_up(void **state)
{
    void (*const writes[])(void) = {begin_change, begin_sdo_write, begin_frame};

    start(state, &alhacena);
    for (size_t i = 0; i < COUNT(writes); i++) {
        sqlite3 *other;

        must_flush(rig.bench->services.recorder);
        assert_int_equal(sqlite3_open(rig.bench->db_path, &other), SQLITE_OK);
        sqlite3_busy_timeout(other, MINUTE);
        assert_int_equal(sqlite3_exec(other, "BEGIN IMMEDIATE", NULL, NULL, NULL), SQLITE_OK);

        size_t samples = rig.bench->samples;
        writes[i]();
        simulated_clock_wait(&rig.bench->time, 2 * JOB_DISK_PATIENCE);
        sqlite3_close(other);
        assert_true(rig.ended && rig.failed);
        assert_contains(rig.error.message, "nothing was sent");
        assert_int_equal(rig.board->writes.length, 0);
        assert_true(rig.bench->samples > samples + 5);
        assert_string_equal(read_log().outcome, "failed");
    }
}

static void a_raw_write_is_followed_by_a_fresh_reading(void **state)
{
    void (*const writes[])(void) = {begin_sdo_write, begin_frame};

    start(state, &alhacena);
    for (size_t i = 0; i < COUNT(writes); i++) {
        set(values_of("cell_max_v=4.2"));
        writes[i]();
        assert_true(finish());
        runtime_read_params(rig.bench, "pack");
        assert_int_equal(control_live_params(device())->values[param_find(table(), "cell_max_v")],
                         MICRO(4.1));
    }
}

static void begin_command(const char *name)
{
    struct error error;

    assert_ok(control_command(device(), ask(), name, &error), error);
}

static void a_fet_goes_off_even_if_that_cannot_be_recorded(void **state)
{
    start(state, &jbd);
    faulty_disk_fail(SQLITE_FULL);
    begin_command("charge_off");
    assert_true(finish());
    assert_contains(json_text(rig.answer, "unrecorded"), "full");
    assert_string_equal(rig.board->writes.data, "register E1 = 0001\n");

    faulty_disk_fail(SQLITE_OK);
    assert_string_equal(read_log().outcome, "applied");
}

static void a_command_that_is_cut_off_is_unconfirmed_and_not_sent_again(void **state)
{
    start(state, &jbd);
    for (enum cut cut = 0; cut < CUT_COUNT; cut++) {
        begin_command("charge_off");
        run_until_written("register E1");
        rig.board->port->to_host.length = 0;
        cut_off(cut);
        reconnect();
        assert_int_equal(rig.board->writes.length, 0);
        assert_string_equal(read_log().outcome, "unconfirmed");
    }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, runtime_bench_set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_jbd_is_cut_off_at_every_point),
        TEST(an_autobms_is_cut_off_at_every_point),
        TEST(a_canopen_board_is_cut_off_at_every_point),
        TEST(a_bq76pl455_is_cut_off_at_every_point),
        TEST(an_old_value_that_was_written_back_may_be_unsaved_too),
        TEST(a_change_to_the_count_of_cells_can_be_undone),
        TEST(a_change_is_not_undone_on_another_pack),
        TEST(a_change_is_refused_if_it_cannot_be_recorded),
        TEST(nothing_goes_out_while_the_disk_is_held_up),
        TEST(a_raw_write_is_followed_by_a_fresh_reading),
        TEST(a_fet_goes_off_even_if_that_cannot_be_recorded),
        TEST(a_command_that_is_cut_off_is_unconfirmed_and_not_sent_again),
    };

    faulty_disk_install();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
