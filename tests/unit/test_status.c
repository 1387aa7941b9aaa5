/* The verdict on a device, as its JSON gives it, in simulated time. */
#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>

#include "api/device_json.h"
#include "core/memory.h"
#include "formats/text/json.h"
#include "tests/unit/runtime_bench.h"

#define CAR "[device car]\ndriver = fsull\nlink = can:can0\n"
#define VAN "[device van]\ndriver = jbd\nlink = /dev/a\n"
#define LFP "alarm_preset = lfp\n"
#define RACING "alarm_preset = formula-student\nalarm_cell_max_v = 4.2\nalarm_cell_min_v = 3\n"
#define LEFT "[device left]\ndriver = jbd\nlink = /dev/a\n"
#define RIGHT "[device right]\ndriver = jbd\nlink = /dev/b\n"
#define HOUSE "[device house]\ndriver = bank\npacks = left, right\n"

static struct runtime_bench *bench;
static struct buffer shown_text;
static json_t *announced; /* each device's status, when the observers last heard of it */

static json_t *device_json(const struct device *device)
{
    buffer_clear(&shown_text);
    device_write_json(&shown_text, device);
    return json_loads(shown_text.data, 0, NULL);
}

static void on_changed(struct observer *observer UNUSED, const struct device *device)
{
    json_t *json = device_json(device);

    json_object_set(announced, device->name, json_object_get(json, "status"));
    json_decref(json);
}

static int set_up(void **state)
{
    int result = runtime_bench_set_up(state);

    bench = *state;
    bench->observer.changed = on_changed;
    announced = json_object();
    return result;
}

static int tear_down(void **state)
{
    int result = runtime_bench_tear_down(state);

    buffer_free(&shown_text);
    json_decref(announced);
    return result;
}

/* A part of a device's JSON, such as "problems.0.state". A string comes without its quotes. */
static const char *shown(const char *device, const char *path)
{
    char *steps = xstrdup(path), *rest = steps;
    json_t *whole = device_json(runtime_device(bench, device)), *part = whole;

    /* The page and MQTT have only what they are told. */
    if (strcmp(path, "status.level") == 0)
        assert_true(
            json_equal(json_object_get(whole, "status"), json_object_get(announced, device)));
    for (const char *step; (step = strtok_r(rest, ".", &rest));)
        part = json_is_array(part) ? json_array_get(part, strtoul(step, NULL, 10))
                                   : json_object_get(part, step);
    buffer_clear(&shown_text);
    if (json_is_string(part))
        buffer_puts(&shown_text, json_string_value(part));
    else if (part)
        json_write(&shown_text, part);
    json_decref(whole);
    free(steps);
    return buffer_text(&shown_text);
}

#define assert_shown(device, path, text) assert_string_equal(shown(device, path), text)

/* Long enough for the usual delay, and for a bank to follow. */
static void hold(struct emulated_board *board, const char *name, const char *value)
{
    emulated_board_hold(board, name, value);
    runtime_wait(bench, 6 * SECOND);
}

static struct emulated_board *start_van(const char *options, const char *config)
{
    struct emulated_board *board = runtime_add_board(bench, "/dev/a", "jbd", options);

    runtime_start(bench, config);
    runtime_wait(bench, 20 * SECOND);
    return board;
}

static struct emulated_board *start_car(const char *config)
{
    struct emulated_board *board = runtime_add_board(bench, "can:can0", "fsull", "");

    runtime_start(bench, config);
    runtime_wait(bench, 10 * SECOND);
    return board;
}

static void restart(const char *config)
{
    runtime_stop(bench);
    runtime_start(bench, config);
}

static bool copy_event(void *copy, const struct event *event)
{
    *(struct event *)copy = *event;
    buffer_clear(&shown_text);
    buffer_puts(&shown_text, event->details ? event->details : "");
    return false;
}

/* Stops the runtime. The event's details are left in `shown_text`. */
static struct event stored_event(int64_t id)
{
    struct event event = {0};
    struct error error;

    runtime_stop(bench);

    struct store *store = must_open(bench->db_path, STORE_READ);
    assert_ok(store_read_events(store, &(struct event_filter){id}, copy_event, &event, &error),
              error);
    store_close(store);
    return event;
}

static void what_is_not_watched_is_said_with_a_preset_that_fits(void **state UNUSED)
{
    struct emulated_board *board = start_car(CAR);

    hold(board, "temp7_c", "85");
    hold(board, "cell5_v", "2.2");
    assert_shown("car", "status.level", "unwatched");
    assert_contains(shown("car", "status.summary"), "the cell voltages or the temperatures");
    assert_shown("car", "unwatched", "[\"cells_v\",\"temps_c\"]");
    assert_shown("car", "suggested_preset", "nmc");
    assert_shown("car", "extremes.lowest_cell", "{\"number\":5,\"value\":2.2}");
    assert_shown("car", "layout", "{\"module_cells\":12,\"module_temps\":36}");

    runtime_reload(bench, CAR "alarm_preset = formula-student\n");
    assert_shown("car", "unwatched", "[\"cells_v\"]");
    assert_shown("car", "suggested_preset", "null");

    runtime_reload(bench, CAR "alarm_preset = nmc\n");
    runtime_wait(bench, 5 * SECOND);
    assert_shown("car", "unwatched", "[]");
    assert_shown("car", "status.level", "critical");
    assert_shown("car", "status.alarms", "2");
    assert_shown("car", "status.warnings", "1");
}

static void a_limit_on_cells_that_cannot_be_read_does_not_reassure(void **state UNUSED)
{
    runtime_add_board(bench, "can:can0", "fsull", "firmware=published");
    runtime_start(bench, CAR "alarm_preset = nmc\n");
    runtime_wait(bench, 10 * SECOND);
    device_acknowledge(runtime_device(bench, "car"), 0, "me");
    assert_shown("car", "status.level", "unwatched");
    assert_contains(shown("car", "status.summary"), "no reading of the cell voltages");
}

static void a_fet_that_is_off_is_said_and_is_no_alarm(void **state UNUSED)
{
    struct emulated_board *board = start_van("", VAN "module_cells = 2\n");

    assert_shown("van", "suggested_preset", "lfp");
    assert_shown("van", "layout", "{\"module_cells\":2,\"module_temps\":null}");
    runtime_reload(bench, VAN LFP);
    assert_shown("van", "status.level", "ok");
    assert_shown("van", "unwatched", "[\"current_a\"]");
    assert_shown("van", "switched_off", "[]");

    hold(board, "cell3_v", "3.8");
    assert_shown("van", "switched_off", "[\"charge_fet\"]");
    assert_contains(shown("van", "status.summary"), "The charge FET is off");
    board->silent = true;
    runtime_wait(bench, MINUTE);
    assert_shown("van", "switched_off", "[]");
    assert_shown("van", "extremes.highest_cell", "null");
}

static void the_present_worst_is_shown_and_the_worst_of_all_is_logged(void **state UNUSED)
{
    static const char config[] = CAR "alarm_temp_max_c = 60\n";
    struct emulated_board *board = start_car(config);

    hold(board, "temp10_c", "62");
    hold(board, "temp250_c", "110");
    assert_shown("car", "status.summary", "Temperature 250 is at 110 °C, above 60 °C");
    hold(board, "temp250_c", "70");
    assert_shown("car", "problems.0.value", "70");
    assert_shown("car", "alarms.0.message", "Temperature 250 rose to 110 °C, above 60 °C");
    assert_shown("car", "alarms.0.cell", "10");

    restart(config);
    assert_shown("car", "problems.0.state", "unconfirmed");
    hold(board, "temp250_c", NULL);
    assert_shown("car", "status.summary", "Temperature 10 is at 62 °C, above 60 °C");
    hold(board, "temp10_c", "59");
    assert_shown("car", "status.summary", "Temperature 10 is at 59 °C, only just within 60 °C");

    int64_t id = runtime_alarm(bench, "car", "temp_high")->id;
    hold(board, "temp10_c", NULL);
    assert_shown("car", "problems", "[]");
    assert_int_equal(runtime_count(bench, "car +temp_high"), 1);
    assert_string_equal(stored_event(id).message, "Temperature 250 rose to 110 °C, above 60 °C");
    assert_string_equal(shown_text.data, "{\"worst_value\":110,\"worst_cell\":250}");
}

static void a_boards_flag_has_the_cell_and_value_of_its_sample(void **state UNUSED)
{
    hold(start_van("", VAN), "cell3_v", "3.8");
    assert_shown("van", "alarms.0.name", "cell_over_voltage");
    assert_shown("van", "alarms.0.cell", "3");
    assert_shown("van", "alarms.0.value", "3.8");
    assert_shown("van", "alarms.0.message",
                 "A cell's voltage is too high (highest: cell 3 at 3.8 V)");
}

static void a_module_that_returns_ends_its_notice(void **state UNUSED)
{
    struct emulated_board *board = start_car(CAR "alarm_preset = nmc\n");

    for (int round = 0; round < 2; round++) {
        emulated_board_press(board, "stop 4");
        runtime_wait(bench, 10 * SECOND);
        assert_shown("car", "notices.0.name", "silent_modules");
        emulated_board_press(board, "start 4");
        runtime_wait(bench, 10 * SECOND);
        assert_shown("car", "notices", "[]");
        assert_shown("car", "status.level", "ok");
    }
}

static void a_notice_ends_or_stays_dismissed_while_it_lasts(void **state UNUSED)
{
    struct emulated_board *board = start_van("", VAN);

    emulated_board_hold(board, "temp1_c", "-30");
    hold(board, "temp2_c", "-30");
    assert_shown("van", "notices.0.name", "open_probe");
    assert_int_equal(runtime_count(bench, "van open_probe"), 1);

    device_acknowledge(runtime_device(bench, "van"),
                       strtoll(shown("van", "notices.0.id"), NULL, 10), "me");
    runtime_wait(bench, MINUTE);
    assert_shown("van", "notices", "[]");
    assert_null(strstr(shown("van", "problems"), "open_probe"));

    emulated_board_hold(board, "temp1_c", NULL);
    hold(board, "temp2_c", NULL);
    assert_int_equal(runtime_count(bench, "van notice_ended"), 1);
    hold(board, "temp1_c", "-30");
    assert_shown("van", "notices.0.name", "open_probe");
    hold(board, "temp1_c", NULL);
    assert_shown("van", "notices", "[]");
}

static void a_latched_alarm_whose_cause_has_gone_waits(void **state UNUSED)
{
    struct emulated_board *board = start_car(CAR RACING);

    board->silent = true;
    runtime_wait(bench, MINUTE);
    assert_shown("car", "status.level", "unknown");
    assert_contains(shown("car", "problems.0.message"), "has fallen silent");

    board->silent = false;
    runtime_wait(bench, 10 * SECOND);
    assert_shown("car", "status.level", "warning");
    hold(board, "cell9_v", "4.3");
    hold(board, "cell9_v", NULL);
    assert_shown("car", "status.level", "warning");
    assert_shown("car", "status.alarms", "0");
    assert_shown("car", "status.waiting", "2");
    assert_shown("car", "status.summary",
                 "Over, and waiting to be acknowledged: Cell 9 rose to 4.3 V, above 4.2 V");
    assert_shown("car", "problems.1.state", "over");
    assert_null(strstr(shown("car", "problems"), "fallen silent"));

    assert_int_equal(device_acknowledge(runtime_device(bench, "car"), 0, "me"), 2);
    assert_shown("car", "status.level", "ok");
}

static void blips_between_samples_meet_no_delay(void **state UNUSED)
{
    struct emulated_board *board = start_car(CAR RACING);
    size_t seen = 0;

    /* The period is no multiple of the samples', so the blips come at every phase. */
    for (int i = 0; i < 100; i++) {
        emulated_board_hold(board, "cell9_v", "4.3");
        runtime_wait(bench, 200);
        emulated_board_hold(board, "cell9_v", NULL);
        for (int step = 0; step < 13; step++) {
            runtime_wait(bench, 101);
            seen += runtime_device(bench, "car")->sample.lists[LIST_CELLS_V].values[8] == 43000;
        }
    }
    assert_true(seen > 20);
    assert_shown("car", "alarms", "[]");

    emulated_board_hold(board, "cell9_v", "4.3");
    runtime_wait(bench, 1600);
    assert_shown("car", "alarms.0.name", "cell_high");
}

static void the_last_values_outlast_a_restart_and_are_not_live(void **state UNUSED)
{
    struct emulated_board *board = start_van("", VAN);

    board->silent = true;
    runtime_wait(bench, SECOND);

    char *before = xstrdup(shown("van", "last_sample"));
    runtime_wait(bench, HOUR);
    restart(VAN);
    runtime_wait(bench, MINUTE);
    assert_shown("van", "last_sample", before);
    assert_in_range(strtol(shown("van", "age_s"), NULL, 10), 3660, 3663);
    assert_shown("van", "sample", "null");
    assert_shown("van", "state", "offline");
    assert_shown("van", "status.level", "unknown");
    assert_shown("van", "extremes.lowest_cell", "null");
    free(before);
}

static void a_warning_comes_first_under_a_name_of_its_own(void **state UNUSED)
{
    struct emulated_board *board =
        start_car(CAR "alarm_preset = nmc\nalarm_cell_spread_max_mv = off\n");

    hold(board, "cell9_v", "4.24");
    assert_shown("car", "status.level", "warning");
    assert_shown("car", "status.alarms", "0");
    assert_shown("car", "problems.0.name", "cell_high_warning");
    assert_int_equal(runtime_count(bench, "car +cell_high"), 0);

    hold(board, "cell9_v", "4.3");
    assert_shown("car", "status.alarms", "1");
    assert_shown("car", "status.warnings", "0");
    hold(board, "cell9_v", NULL);
    assert_shown("car", "alarms", "[]");

    hold(board, "cell9_v", "4.3");
    assert_int_equal(runtime_count(bench, "car +cell_high"), 2);
    assert_int_equal(runtime_count(bench, "car +cell_high_warning"), 1);
}

static void a_swapped_pack_is_not_judged_by_the_old_boards_limits(void **state UNUSED)
{
    struct emulated_board *old = start_van("", VAN);

    runtime_read_params(bench, "van");
    assert_shown("van", "limits.cell_max_v", "3.65");
    old->silent = true;
    runtime_wait(bench, MINUTE);
    simulated_port_add_board(old->port, "jbd", "cells=7;model=nmc");
    runtime_wait(bench, 2 * MINUTE);

    assert_shown("van", "notices.0.name", "pack_swapped");
    assert_null(runtime_alarm(bench, "van", "cell_high"));
    for (int round = 0; round < 2; round++) {
        assert_shown("van", "limits", "{}");
        assert_contains(shown("van", "unwatched"), "cells_v");
        restart(VAN);
    }
}

static struct emulated_board *start_house(const char *config)
{
    runtime_add_board(bench, "/dev/b", "jbd", "current_a=-20");
    return start_van("current_a=-20", config);
}

static void a_bank_shows_its_packs_alarms_by_name(void **state UNUSED)
{
    struct emulated_board *left = start_house(HOUSE LEFT LFP "alarm_temp_max_c = 40\n" RIGHT LFP);
    uint64_t changes = runtime_device(bench, "house")->changes;

    assert_shown("house", "status.level", "ok");
    hold(left, "temp2_c", "45");
    assert_true(runtime_device(bench, "house")->changes > changes);
    assert_shown("house", "status.level", "critical");
    assert_shown("house", "status.summary", "left: Temperature 2 is at 45 °C, above 40 °C");
    assert_shown("house", "alarms.0.device", "left");
    assert_shown("house", "packs.0.level", "critical");
    assert_shown("house", "packs.0.current_a", "-20");
    assert_shown("house", "packs.0.extremes.highest_temp", "{\"number\":2,\"value\":45}");
    assert_shown("house", "packs.1.level", "ok");
    assert_in_range(strtol(shown("house", "packs.1.soc_pct"), NULL, 10), 50, 70);

    left->silent = true;
    runtime_wait(bench, MINUTE);
    assert_shown("house", "status.level", "critical");
    assert_shown("house", "problems.0.state", "unconfirmed");
    assert_shown("house", "packs.0.soc_pct", "null");
    assert_contains(runtime_alarm(bench, "house", "pack_missing")->message, "left: ");
}

static void a_banks_own_alarms_name_the_pack_and_are_counted_once(void **state UNUSED)
{
    static const char config[] = HOUSE "alarm_cell_max_v = 3.6\n" LEFT RIGHT;
    struct emulated_board *left = start_house(config);

    assert_contains(shown("house", "status.summary"), "the temperatures of left");
    hold(left, "cell3_v", "3.8");
    assert_string_equal(runtime_alarm(bench, "house", "cell_high")->message,
                        "left: Cell 3 rose to 3.8 V, above 3.6 V");
    assert_contains(runtime_alarm(bench, "house", "cell_over_voltage")->details,
                    "\"pack\":\"left\"");
    assert_shown("house", "status.alarms", "2");
    assert_shown("house", "alarms.2", "");

    restart(config);
    hold(left, "cell3_v", NULL);
    runtime_wait(bench, 10 * SECOND);
    assert_shown("house", "alarms", "[]");
}

static void a_pack_that_carries_no_current_or_parts_from_the_others(void **state UNUSED)
{
    struct emulated_board *left = start_house(HOUSE LEFT RIGHT);

    hold(left, "current_a", "0");
    assert_shown("house", "problems", "[]");
    runtime_wait(bench, MINUTE);
    assert_shown("house", "status.summary",
                 "left: The pack carries 0 % of its share of the current, below 5 %");
    hold(left, "current_a", "-8");
    assert_shown("house", "problems", "[]");

    hold(left, "soc_pct", "30");
    runtime_wait(bench, MINUTE);
    assert_shown("house", "problems.0.name", "pack_soc_apart");
    assert_contains(shown("house", "status.summary"), "left: ");
    hold(left, "soc_pct", NULL);
    assert_shown("house", "problems", "[]");
}

/* Some boards have a limit of their own on the SOC, which a whole cycle rightly passes. */
static void ordinary_packs_raise_nothing_in_a_whole_cycle(void **state UNUSED)
{
    static const char *const boards[][3] = {
        {"autobms", "/dev/a", "nmc"},   {"alhacena", "can:can0", "nmc"},
        {"jbd", "/dev/b", "lfp"},       {"jk", "/dev/c", "lfp"},
        {"daly", "/dev/d", "lfp"},      {"pace", "/dev/e", "lfp"},
        {"bq76pl455", "/dev/f", "nmc"}, {"pylontech-can", "can:can1", "lfp"},
    };
    struct buffer config = {0};

    for (size_t i = 0; i < COUNT(boards); i++) {
        runtime_add_board(bench, boards[i][1], boards[i][0], "speed=20");
        buffer_printf(
            &config,
            "[device %s]\ndriver = %s\nlink = %s\nalarm_preset = %s\nalarm_soc_min_pct = off\n",
            boards[i][0], boards[i][0], boards[i][1], boards[i][2]);
    }
    runtime_add_board(bench, "/dev/g", "jbd", "speed=20");
    buffer_puts(&config, "[device twin]\ndriver = jbd\nlink = /dev/g\n[device house]\ndriver = "
                         "bank\npacks = jbd, twin\n" LFP);
    runtime_start(bench, config.data);
    runtime_wait(bench, 30 * MINUTE);
    assert_true(bench->samples > 10000);
    assert_string_equal(strchr(bench->events.data, '+') ? bench->events.data : "", "");
    buffer_free(&config);
}

int main(void)
{
#define status_test(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        status_test(what_is_not_watched_is_said_with_a_preset_that_fits),
        status_test(a_limit_on_cells_that_cannot_be_read_does_not_reassure),
        status_test(a_fet_that_is_off_is_said_and_is_no_alarm),
        status_test(the_present_worst_is_shown_and_the_worst_of_all_is_logged),
        status_test(a_boards_flag_has_the_cell_and_value_of_its_sample),
        status_test(a_module_that_returns_ends_its_notice),
        status_test(a_notice_ends_or_stays_dismissed_while_it_lasts),
        status_test(a_latched_alarm_whose_cause_has_gone_waits),
        status_test(blips_between_samples_meet_no_delay),
        status_test(the_last_values_outlast_a_restart_and_are_not_live),
        status_test(a_warning_comes_first_under_a_name_of_its_own),
        status_test(a_swapped_pack_is_not_judged_by_the_old_boards_limits),
        status_test(a_bank_shows_its_packs_alarms_by_name),
        status_test(a_banks_own_alarms_name_the_pack_and_are_counted_once),
        status_test(a_pack_that_carries_no_current_or_parts_from_the_others),
        status_test(ordinary_packs_raise_nothing_in_a_whole_cycle),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
