/* Devices through outages, reloads and restarts, in simulated time. */
#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "runtime/alarm_watch.h"
#include "tests/unit/runtime_bench.h"

#define JBD "[device van]\ndriver = jbd\nlink = /dev/a\n"
#define LEFT "[device left]\ndriver = pylontech\nlink = /dev/b\naddress = 2\n"
#define RIGHT "[device right]\ndriver = pylontech\nlink = /dev/b\naddress = 3\n"
#define BANK "[device house]\ndriver = bank\npacks = left, right\n"

static enum device_state state_of(const struct runtime_bench *bench, const char *name)
{
    return runtime_device(bench, name)->state;
}

static int32_t limit_of(const struct runtime_bench *bench, const char *name, enum alarm_id id)
{
    return alarm_watch_limits(runtime_device(bench, name)->alarms)->levels[id].limit;
}

static size_t limit_count(const struct runtime_bench *bench, const char *name)
{
    size_t count = 0;

    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        count += value_known(limit_of(bench, name, id));
    return count;
}

static void a_silent_board_goes_stale_and_offline_on_time(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "");

    runtime_start(bench, JBD "stale_after = 10s\noffline_after = 1m\n");
    runtime_wait(bench, MINUTE);
    board->silent = true;
    runtime_wait(bench, 100);

    const struct device *van = runtime_device(bench, "van");
    runtime_wait(bench, van->heard + 10 * SECOND - 1 - bench->time.now);
    assert_non_null(device_live_sample(van));
    runtime_wait(bench, 1);
    assert_int_equal(van->state, DEVICE_STALE);
    assert_null(device_live_sample(van));
    assert_int_equal(runtime_alarm(bench, "van", "silent")->start_ms, van->sample.time_ms);
    runtime_wait(bench, 50 * SECOND - 1);
    assert_int_equal(van->state, DEVICE_STALE);
    runtime_wait(bench, 1);
    assert_int_equal(van->state, DEVICE_OFFLINE);

    board->silent = false;
    runtime_wait(bench, 10 * SECOND);
    assert_int_equal(van->state, DEVICE_ONLINE);
    assert_null(runtime_alarm(bench, "van", "silent"));
}

static void the_boards_limits_outlast_edits_outages_and_restarts(void **state)
{
    static const char *const edits[] = {
        JBD "alarm_soc_min_pct = 15\n",
        JBD "alarm_soc_min_pct = 15\npoll_interval = 3s\n",
        JBD "alarm_soc_min_pct = 15\nread_only = yes\nmodel = lfp\n",
        JBD "alarm_soc_min_pct = 15\nbaud = 19200\n",
    };
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "");

    runtime_start(bench, JBD "alarm_soc_min_pct = 10\n");
    runtime_wait(bench, MINUTE);
    assert_int_equal(limit_count(bench, "van"), 1);
    runtime_read_params(bench, "van");

    size_t limits = limit_count(bench, "van");
    int64_t read_ms = board_of(runtime_device(bench, "van")->source)->params.kept_ms;
    assert_true(limits >= 7);
    runtime_wait(bench, MINUTE);
    buffer_clear(&board->writes);

    for (size_t i = 0; i < COUNT(edits); i++) {
        assert_int_equal(runtime_reload(bench, edits[i]).updated, 1);
        assert_int_equal(limit_count(bench, "van"), limits);
        assert_int_equal(limit_of(bench, "van", ALARM_SOC_LOW), 15000);
        simulated_port_plug(board->port, false);
        runtime_wait(bench, MINUTE);
        runtime_stop(bench);
        runtime_start(bench, edits[i]);
        assert_int_equal(limit_count(bench, "van"), limits);
        simulated_port_plug(board->port, true);
        runtime_wait(bench, MINUTE);
    }
    assert_int_equal(board_of(runtime_device(bench, "van")->source)->params.kept_ms, read_ms);
    assert_null(control_live_params(runtime_device(bench, "van")));
    assert_string_equal(buffer_text(&board->writes), "");

    emulated_board_hold(board, "cell2_v", "3.9");
    runtime_wait(bench, 10 * SECOND);
    assert_non_null(runtime_alarm(bench, "van", "cell_high"));

    runtime_reload(bench, "[device van]\ndriver = jk\nlink = /dev/none\n");
    assert_int_equal(limit_count(bench, "van"), 0);
}

static void an_edit_touches_only_its_part(void **state)
{
    static const struct {
        const char *key;
        unsigned parts;
    } edits[] = {
        {"", 0},
        {"alarm_delay = 2s\nbaud = 9600\n", 0}, /* the defaults, spelt out */
        {"alarm_preset = lfp\n", PART_ALARMS},
        {"alarm_program = /bin/true\n", PART_ALARMS},
        {"stale_after = 20s\n", PART_POLICY},
        {"invert_current = yes\n", PART_POLICY},
        {"read_only = yes\n", PART_POLLING},
        {"poll_interval = 500ms\n", PART_POLLING},
        {"model = lfp\n", PART_ESTIMATOR},
        {"model = lfp\ncapacity_ah = 100\n", PART_ESTIMATOR | PART_POLICY},
    };
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "current_a=5");

    runtime_start(bench, JBD);
    runtime_wait(bench, MINUTE);

    const struct device *van = runtime_device(bench, "van");
    for (size_t i = 0; i < COUNT(edits); i++) {
        char *config = xasprintf(JBD "%s", edits[i].key);
        uint64_t samples = van->sample_count;

        assert_int_equal(runtime_reload(bench, config).updated, edits[i].parts != 0);
        assert_ptr_equal(runtime_device(bench, "van"), van);
        runtime_wait(bench, 10 * SECOND);
        assert_true(van->sample_count >= samples + 9);
        assert_int_equal(van->sample.readings[READING_CURRENT_A] < 0,
                         strstr(config, "invert") != NULL);
        assert_int_equal(value_known(van->sample.readings[READING_EST_SOC_PCT]),
                         (edits[i].parts & PART_ESTIMATOR) != 0);
        runtime_reload(bench, JBD);
        free(config);
    }
    assert_int_equal(board->port->opened, 1);
    assert_int_equal(runtime_count(bench, "van online"), 1);
}

static void a_delay_runs_on_through_an_edit(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "");

    emulated_board_hold(board, "cell1_v", "3.6");
    runtime_start(bench, JBD "alarm_cell_max_v = 3.5\nalarm_delay = 10m\n");
    runtime_wait(bench, 9 * MINUTE);
    runtime_reload(bench, JBD "alarm_cell_max_v = 3.5\nalarm_delay = 10m\nalarm_soc_min_pct = 1\n");
    assert_null(runtime_alarm(bench, "van", "cell_high"));
    runtime_wait(bench, MINUTE + 5 * SECOND);
    assert_non_null(runtime_alarm(bench, "van", "cell_high"));
}

static void watching_never_enters_factory_mode(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "");

    runtime_start(bench, JBD);
    for (int i = 0; i < 100; i++) {
        runtime_wait(bench, MINUTE);
        assert_false(control_read_params(runtime_device(bench, "van"), PARAMS_FOR_WATCHING,
                                         &(struct param_reader){0}));
    }
    assert_string_equal(buffer_text(&board->writes), "");
    runtime_read_params(bench, "van");
    assert_true(board->writes.length > 0);
}

static void packs_come_and_go_under_a_bank(void **state)
{
    struct runtime_bench *bench = *state;
    struct simulated_port *port =
        runtime_add_board(bench, "/dev/b", "pylontech", "address=2")->port;

    simulated_port_add_board(port, "pylontech", "address=3");
    runtime_start(bench, LEFT);
    runtime_wait(bench, MINUTE);

    struct registry_changes changes = runtime_reload(bench, BANK RIGHT LEFT);
    assert_true(changes.added == 2 && changes.updated == 0 && changes.removed == 0);
    runtime_wait(bench, MINUTE);

    const struct device *house = runtime_device(bench, "house");
    assert_int_equal(device_live_sample(house)->readings[READING_MODULES_ONLINE], 2);

    changes = runtime_reload(bench, "[device house]\ndriver = bank\npacks = right\n" RIGHT);
    assert_true(changes.added == 0 && changes.updated == 1 && changes.removed == 1);
    runtime_wait(bench, MINUTE);
    assert_int_equal(device_live_sample(house)->readings[READING_MODULES_ONLINE], 1);
    assert_int_equal(runtime_count(bench, "house +pack_missing"), 0);
    assert_int_equal(port->opened, 1);
}

static void a_removed_device_ends_its_alarms_and_frees_its_port(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", "");

    board->silent = true;
    runtime_start(bench, JBD LEFT);
    runtime_wait(bench, MINUTE);
    runtime_reload(bench, LEFT);
    runtime_wait(bench, 0);
    assert_int_equal(runtime_count(bench, "van -silent"), 1);
    assert_null(board->port->link);

    runtime_stop(bench);
    runtime_start(bench, "");
    assert_int_equal(runtime_count(bench, "left -silent"), 1);
}

/* Any character device will do for a port's identity, since the simulated link opens nothing. */
static void point(const char *name, const char *device)
{
    unlink(scratch_path(name));
    assert_true(!device || symlink(device, scratch_path(name)) == 0);
}

static char *two_packs(const char *left_link, const char *right_link)
{
    return xasprintf("[device left]\ndriver = pylontech\naddress = 2\nlink = %s\n"
                     "[device right]\ndriver = pylontech\naddress = 3\nlink = %s\n",
                     left_link, right_link);
}

static void a_port_is_one_bus_under_any_name(void **state)
{
    struct runtime_bench *bench = *state;
    struct simulated_port *port =
        runtime_add_board(bench, "/dev/null", "pylontech", "address=2")->port;
    struct emulated_board *elsewhere =
        runtime_add_board(bench, "/dev/zero", "pylontech", "address=3");
    char *config = two_packs(scratch_path("by-id"), scratch_path("ttyUSB0"));

    /* The adapter is not there at the start, so nothing says yet that the names are one port. */
    simulated_port_add_board(port, "pylontech", "address=3");
    runtime_start(bench, config);
    runtime_wait(bench, MINUTE);
    point("by-id", "/dev/null");
    point("ttyUSB0", "/dev/null");
    runtime_wait(bench, MINUTE);
    assert_true(state_of(bench, "left") == DEVICE_ONLINE &&
                state_of(bench, "right") == DEVICE_ONLINE);
    assert_int_equal(
        runtime_count(bench, "left link_down") + runtime_count(bench, "right link_down"), 2);

    char *respelt = two_packs("/dev/null", scratch_path("ttyUSB0"));
    runtime_reload(bench, respelt);
    runtime_wait(bench, MINUTE);
    assert_int_equal(port->opened, 1);
    assert_int_equal(runtime_count(bench, "left online"), 1);

    /* Another adapter gets the number while this one is out. */
    point("ttyUSB0", "/dev/zero");
    simulated_port_plug(port, false);
    runtime_wait(bench, MINUTE);
    assert_true(state_of(bench, "left") == DEVICE_OFFLINE &&
                state_of(bench, "right") == DEVICE_ONLINE);
    assert_int_equal(elsewhere->port->opened, 1);
    free(config);
    free(respelt);
}

static void a_step_of_the_wall_clock_ages_nothing(void **state)
{
    struct runtime_bench *bench = *state;

    runtime_add_board(bench, "/dev/a", "jbd", "");
    runtime_start(bench, JBD);
    for (int64_t step = -DAY; step <= DAY; step += 2 * DAY) {
        runtime_wait(bench, MINUTE);
        bench->time.wall_offset += step;
    }
    runtime_wait(bench, MINUTE);
    assert_string_equal(buffer_text(&bench->events), "van online\n clock_step\n clock_step\n");
}

struct day {
    struct runtime_bench *bench;
    struct emulated_board *van, *left, *right;
    struct random random;
    char *config;
    size_t outages, episodes;
    bool latched;
};

static void write_config(struct day *day)
{
    free(day->config);
    day->config = xasprintf(
        JBD "alarm_latch = yes\nalarm_silent = no\nalarm_cell_max_v = 3.6\n"
            "alarm_soc_min_pct = %d\npoll_interval = %ds\n" LEFT "poll_interval = 5s\n" RIGHT
            "poll_interval = 5s\n" BANK "poll_interval = 5s\n",
        (int)random_between(&day->random, 1, 5), (int)random_between(&day->random, 2, 4));
}

static void live_through_outage(struct day *day)
{
    struct runtime_bench *bench = day->bench;
    bool unplugged = random_between(&day->random, 0, 1);

    simulated_port_plug(day->van->port, !unplugged);
    day->van->silent = day->left->silent = true;
    runtime_wait(bench, random_between(&day->random, 2 * MINUTE, 20 * MINUTE));
    assert_true(state_of(bench, "van") == DEVICE_OFFLINE &&
                state_of(bench, "left") == DEVICE_OFFLINE);
    assert_int_equal(state_of(bench, "right"), DEVICE_ONLINE);
    assert_non_null(runtime_alarm(bench, "house", "pack_missing"));

    simulated_port_plug(day->van->port, true);
    day->van->silent = day->left->silent = false;
    day->outages++;
}

static void live_through_one_thing(struct day *day)
{
    struct runtime_bench *bench = day->bench;

    switch (random_between(&day->random, 0, 4)) {
    case 0:
        live_through_outage(day);
        break;
    case 1:
        write_config(day);
        runtime_reload(bench, day->config);
        break;
    case 2:
        runtime_stop(bench);
        runtime_wait(bench, random_between(&day->random, 0, 5 * MINUTE));
        runtime_start(bench, day->config);
        break;
    case 3:
        emulated_board_hold(day->van, "cell3_v", "3.62");
        runtime_wait(bench, MINUTE);
        emulated_board_hold(day->van, "cell3_v", "3.3");
        day->episodes += !day->latched;
        day->latched = true;
        break;
    default:
        alarm_watch_acknowledge(runtime_device(bench, "van")->alarms, 0, "test");
        day->latched = false;
    }
}

static bool count_sample(void *count, const struct sample *sample UNUSED)
{
    ++*(size_t *)count;
    return true;
}

static void a_day_of_outages_reloads_and_latched_alarms(void **state)
{
    static const char *const names[] = {"van", "left", "right", "house"};
    struct runtime_bench *bench = *state;
    struct day day = {bench, runtime_add_board(bench, "/dev/a", "jbd", "current_a=0"),
                      runtime_add_board(bench, "/dev/b", "pylontech", "address=2;current_a=0"),
                      .random = {11}};
    struct error error;
    size_t stored = 0;

    day.right = simulated_port_add_board(day.left->port, "pylontech", "address=3;current_a=0");
    write_config(&day);
    runtime_start(bench, day.config);
    for (int64_t end = bench->time.now + DAY; bench->time.now < end;) {
        runtime_wait(bench, random_between(&day.random, MINUTE, 15 * MINUTE));
        for (size_t i = 0; i < COUNT(names); i++)
            assert_int_equal(state_of(bench, names[i]), DEVICE_ONLINE);
        assert_int_equal(runtime_alarm(bench, "van", "cell_high") != NULL, day.latched);
        assert_int_equal(runtime_count(bench, "van +cell_high"), day.episodes);
        assert_int_equal(runtime_count(bench, "left -silent"), day.outages);
        assert_int_equal(runtime_count(bench, "right +silent"), 0);
        live_through_one_thing(&day);
    }
    runtime_stop(bench);
    assert_true(day.outages > 10 && day.episodes > 10);
    assert_string_equal(buffer_text(&day.van->writes), "");

    struct store *store = must_open(bench->db_path, STORE_READ);
    for (size_t i = 0; i < COUNT(names); i++)
        assert_ok(store_read_samples(store, names[i], START_MS, START_MS + 2 * DAY, count_sample,
                                     &stored, &error),
                  error);
    assert_int_equal(stored, bench->samples);
    store_close(store);
    free(day.config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        runtime_test(a_silent_board_goes_stale_and_offline_on_time),
        runtime_test(the_boards_limits_outlast_edits_outages_and_restarts),
        runtime_test(an_edit_touches_only_its_part),
        runtime_test(a_delay_runs_on_through_an_edit),
        runtime_test(watching_never_enters_factory_mode),
        runtime_test(packs_come_and_go_under_a_bank),
        runtime_test(a_removed_device_ends_its_alarms_and_frees_its_port),
        runtime_test(a_port_is_one_bus_under_any_name),
        runtime_test(a_step_of_the_wall_clock_ages_nothing),
        runtime_test(a_day_of_outages_reloads_and_latched_alarms),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
