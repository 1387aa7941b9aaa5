/* Changing a JBD board's thresholds and switching its FETs, on a good wire and a bad one. */
#include "tests/unit/support.h"

#include <string.h>

#include "tests/unit/board_pair.h"

#define LEAVE "\xdd\x5a\x01\x02\x00\x00\xff\xfd\x77"

static bool change(struct pair *pair, const char *values)
{
    pair_begin(pair, values, 0);
    return pair_finish(pair);
}

static int set_up(void **state)
{
    *state = pair_open("jbd", "", "jbd", "");
    pair_sample(*state);
    return 0;
}

static int tear_down(void **state)
{
    pair_close(*state);
    return 0;
}

static void read_params(struct pair *pair)
{
    size_t reports = pair->bench->params_count;

    pair->bench->driver->read_params(pair->bench->instance.state, pair->bench->now);
    pair_wait(pair, 10 * SECOND);
    assert_int_equal(pair->bench->params_count, reports + 1);
}

static int64_t param(const struct pair *pair, const char *name)
{
    const struct bench *bench = pair->bench;

    return bench->params.values[param_find(driver_params(&bench->instance), name)];
}

static void assert_left_factory_mode(const struct pair *pair)
{
    static const char last[] = "leave factory mode\n";

    assert_true(pair->writes.length >= strlen(last));
    assert_string_equal(pair->writes.data + pair->writes.length - strlen(last), last);
}

static void thresholds_are_read_only_when_asked_for(void **state)
{
    struct pair *pair = *state;

    pair_wait(pair, HOUR);
    assert_int_equal(pair->writes.length, 0);

    read_params(pair);
    assert_string_equal(pair->writes.data, "enter factory mode\nleave factory mode\n");
    assert_int_equal(param(pair, "cell_max_v"), MICRO(3.65));
    assert_int_equal(param(pair, "pack_min_release_v"), MICRO(10.8));
    assert_int_equal(param(pair, "discharge_temp_min_c"), MICRO(-20));
    assert_int_equal(param(pair, "discharge_current_max_a"), MICRO(-200));
    assert_int_equal(param(pair, "charge_current_delay_s"), MICRO(10));
    assert_int_equal(param(pair, "charge_current_release_s"), MICRO(30));
}

static void a_read_only_device_never_enters_factory_mode(void **state)
{
    struct pair *pair = *state;

    pair->bench->instance.host.read_only = true;
    read_params(pair);
    assert_int_equal(pair->writes.length, 0);
    assert_true(param(pair, "cell_max_v") == PARAM_NONE);
    assert_contains(pair->bench->notices.data, "read_only");
}

static void a_change_is_saved_and_takes_effect(void **state)
{
    struct pair *pair = *state;

    assert_true(change(pair, "cell_max_v=3.6;charge_temp_min_c=-2.5;discharge_current_max_a=-150;"
                             "cell_min_delay_s=7"));
    assert_contains(pair->writes.data, "register 24 = 0E10\nsave and leave");
    assert_contains(pair->writes.data, "register 1A = 0A92\n");
    assert_contains(pair->writes.data, "register 29 = C568\n");
    assert_contains(pair->writes.data, "register 3D = 0702\n");
    assert_left_factory_mode(pair);

    pair_press(pair, "power-cycle");
    pair_hold(pair, "cell2_v", "3.62");
    assert_true(set_has(&pair_sample(pair)->flags, FLAG_CELL_OVER_VOLTAGE));
    assert_int_equal(pair->bench->sample.readings[READING_CHARGE_FET], false);
}

static void a_release_moves_before_the_trip_passes_it(void **state)
{
    struct pair *pair = *state;

    assert_true(change(pair, "cell_max_v=3.5;cell_max_release_v=3.4"));
    assert_true(strstr(pair->writes.data, "register 25") <
                strstr(pair->writes.data, "register 24"));
}

static void a_set_that_breaks_a_rule_is_not_sent(void **state)
{
    static const struct {
        const char *values, *rule;
    } cases[] = {
        {"cell_max_release_v=3.65", "cell_max_release"},
        {"cell_min_release_v=2.4", "cell_min_release"},
        {"pack_max_v=14.1", "pack_max_release"},
        {"pack_min_v=15;pack_min_release_v=15.1", "pack_window"},
        {"charge_temp_min_c=60;charge_temp_min_release_c=61", "charge_temp_window"},
        {"discharge_temp_max_release_c=70", "discharge_temp_max_release"},
        {"charge_current_max_a=0", "range"},
        {"charge_current_max_a=-50", "range"},
        {"discharge_current_max_a=0", "range"},
        {"discharge_current_max_a=50", "range"},
        {"pack_max_v=14.605", "step"},
        {"cell_count=8", "read_only"},
    };
    struct pair *pair = *state;

    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_false(change(pair, cases[i].values));
        assert_int_equal(pair->transaction.error.kind, ERROR_REFUSED);
        assert_string_equal(pair->transaction.violations.items[0].rule, cases[i].rule);
    }
    assert_null(strstr(pair->writes.data, "register"));
}

static void a_write_that_is_not_applied_fails(void **state)
{
    struct pair *pair = *state;

    pair->host.ignore_writes = true;
    assert_false(change(pair, "cell_max_v=3.6"));
    assert_int_equal(pair->transaction.error.kind, ERROR_MISMATCH);
    assert_contains(pair->transaction.error.message, "cell_max_v reads back as 3.65 V, not 3.6 V");
    assert_left_factory_mode(pair);

    assert_false(pair_command(pair, "charge_off"));
    assert_int_equal(pair->bench->done_error.kind, ERROR_MISMATCH);
}

static void lose_read_back_of_2a(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    if (frame->data[1] == 0x2a && frame->data[3] == 2 && strstr(pair->writes.data, "register 2A"))
        buffer_clear(frame);
}

static void a_write_that_cannot_be_read_back_fails(void **state)
{
    struct pair *pair = *state;

    pair->spoil = lose_read_back_of_2a;
    assert_false(change(pair, "balance_start_v=3.3"));
}

static void refuse_36(struct pair *pair UNUSED, struct buffer *frame, size_t number UNUSED)
{
    if (frame->data[1] == 0x36) {
        buffer_clear(frame);
        buffer_append(frame, "\xdd\x36\x80\x00\xff\x80\x77", 7);
    }
}

static void a_register_that_the_board_lacks_hinders_no_other(void **state)
{
    struct pair *pair = *state;

    pair->spoil = refuse_36;
    assert_true(change(pair, "cell_max_v=3.6"));
    assert_true(param(pair, "cell_max_backup_v") == PARAM_NONE);
}

static void lose_from(struct pair *pair, struct buffer *frame, size_t number)
{
    if (number >= *(size_t *)pair->context)
        buffer_clear(frame);
}

/* The board hears all, but its answers are lost from each point of a change in turn. */
static void factory_mode_is_left_wherever_a_change_fails(void **state UNUSED)
{
    for (size_t lost_from = 1, failures = 0;; lost_from++, failures++) {
        struct pair *pair = pair_open("jbd", "", "jbd", "");

        pair_sample(pair);
        pair->frames_sent = 0;
        pair->spoil = lose_from;
        pair->context = &lost_from;

        bool succeeded = change(pair, "cell_max_v=3.6");

        pair->spoil = NULL;
        pair_wait(pair, MINUTE);
        assert_left_factory_mode(pair);
        pair_close(pair);
        if (succeeded) {
            assert_true(failures > 50);
            return;
        }
    }
}

static void enter_factory_mode(struct pair *pair)
{
    pair->bench->driver->read_params(pair->bench->instance.state, pair->bench->now);
    pair_wait(pair, 50);
    assert_string_equal(pair->writes.data, "enter factory mode\n");
}

static void factory_mode_is_left_over_a_new_link(void **state)
{
    struct pair *pair = *state;

    enter_factory_mode(pair);
    driver_restart(&pair->bench->instance, pair->bench->now);
    pair_wait(pair, MINUTE);
    assert_string_equal(pair->writes.data, "enter factory mode\nleave factory mode\n");
}

static void factory_mode_is_left_when_the_driver_is_stopped(void **state)
{
    struct pair *pair = *state;
    struct bench *bench = pair->bench;

    enter_factory_mode(pair);
    buffer_clear(&bench->sent);
    driver_close(&bench->instance);
    assert_int_equal(bench->sent.length, sizeof LEAVE - 1);
    assert_memory_equal(bench->sent.data, LEAVE, sizeof LEAVE - 1);
}

static void a_password_is_named_as_the_cause(void **state UNUSED)
{
    struct pair *pair = pair_open("jbd", "", "jbd", "password=yes");

    assert_false(change(pair, "cell_max_v=3.6"));
    assert_false(pair->transaction.sent);
    assert_contains(pair->bench->notices.data, "password");
    assert_contains(pair->transaction.error.message, "password");
    assert_int_equal(pair->transaction.violations.count, 0);
    pair_close(pair);
}

static void a_tenfold_board_takes_currents_in_its_own_steps(void **state UNUSED)
{
    struct pair *pair = pair_open("jbd", "", "jbd", "tenfold=yes");

    assert_true(change(pair, "charge_current_max_a=400"));
    assert_contains(pair->writes.data, "register 28 = 0FA0\n");
    pair_close(pair);
}

static void each_fet_switches_without_the_other(void **state)
{
    static const struct {
        const char *command;
        bool charge, discharge;
    } steps[] = {
        {"charge_off", false, true},
        {"discharge_off", false, false},
        {"charge_on", true, false},
        {"discharge_on", true, true},
    };
    struct pair *pair = *state;

    for (size_t i = 0; i < COUNT(steps); i++) {
        assert_true(pair_command(pair, steps[i].command));
        assert_int_equal(pair_sample(pair)->readings[READING_CHARGE_FET], steps[i].charge);
        assert_int_equal(pair->bench->sample.readings[READING_DISCHARGE_FET], steps[i].discharge);
    }
    assert_string_equal(pair->writes.data, "register E1 = 0001\nregister E1 = 0003\n"
                                           "register E1 = 0002\nregister E1 = 0000\n");
}

static void a_fet_that_a_protection_holds_off_fails_to_come_on(void **state)
{
    struct pair *pair = *state;

    pair_hold(pair, "temp1_c", "-5");
    assert_false(pair_command(pair, "charge_on"));
    assert_contains(pair->bench->done_error.message, "a protection may be holding it");
}

static void a_sleeping_board_is_asked_again(void **state)
{
    struct pair *pair = *state;

    pair_press(pair, "sleep");
    assert_true(pair_command(pair, "discharge_off"));
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(thresholds_are_read_only_when_asked_for),
        TEST(a_read_only_device_never_enters_factory_mode),
        TEST(a_change_is_saved_and_takes_effect),
        TEST(a_release_moves_before_the_trip_passes_it),
        TEST(a_set_that_breaks_a_rule_is_not_sent),
        TEST(a_write_that_is_not_applied_fails),
        TEST(a_write_that_cannot_be_read_back_fails),
        TEST(a_register_that_the_board_lacks_hinders_no_other),
        cmocka_unit_test(factory_mode_is_left_wherever_a_change_fails),
        TEST(factory_mode_is_left_over_a_new_link),
        TEST(factory_mode_is_left_when_the_driver_is_stopped),
        cmocka_unit_test(a_password_is_named_as_the_cause),
        cmocka_unit_test(a_tenfold_board_takes_currents_in_its_own_steps),
        TEST(each_fet_switches_without_the_other),
        TEST(a_fet_that_a_protection_holds_off_fails_to_come_on),
        TEST(a_sleeping_board_is_asked_again),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
