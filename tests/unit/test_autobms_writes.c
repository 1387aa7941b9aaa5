/* Changing an AutoBMS: the driver and the transaction against the emulator. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/random.h"
#include "tests/unit/board_pair.h"

static struct pair *open_board(const char *options)
{
    struct pair *pair = pair_open("autobms", "", "autobms", options);

    pair_wait(pair, 2 * SECOND);
    return pair;
}

static bool set(struct pair *pair, const char *values)
{
    pair_press(pair, "button2");
    pair_begin(pair, values, MINUTE);
    return pair_finish(pair);
}

static bool start(struct pair *pair)
{
    struct bench *bench = pair->bench;
    size_t done = bench->done_count;

    bench->driver->run_command(bench->instance.state, 0, bench->now);
    pair_wait(pair, 5 * SECOND);
    assert_int_equal(bench->done_count, done + 1);
    return bench->done_ok;
}

static void waits_for_button_2_and_then_writes_one_line(void **state UNUSED)
{
    static const char *const orders[] = {"order=firmware", "order=gui"};

    for (size_t i = 0; i < COUNT(orders); i++) {
        struct pair *pair = open_board(orders[i]);

        pair_begin(pair, "cell_max_v=4150mV;Sub_Temperatura=-10,5", MINUTE);
        pair_wait(pair, 30 * SECOND);
        assert_int_equal(pair->transaction.phase, TRANSACTION_WAITING);
        assert_contains(pair->transaction.error.message, "button 2");
        assert_int_equal(pair->writes.length, 0);

        pair_press(pair, "button2");
        assert_true(pair_finish(pair));
        assert_string_equal(pair->writes.data,
                            "C4100,3000,16,1,60000,45000,0,-10500,15000,3000,4150,3400,40,20\n");
        assert_memory_equal(&pair->transaction.held, &pair->transaction.wanted,
                            sizeof(struct param_set));
        pair_close(pair);
    }
}

static void sends_nothing_if_the_button_is_never_pressed(void **state UNUSED)
{
    struct pair *pair = open_board("");

    pair_press(pair, "button2");
    pair_wait(pair, 62 * SECOND); /* the mode has lapsed */
    pair_begin(pair, "cell_max_v=4.15", MINUTE);
    assert_false(pair_finish(pair));
    assert_int_equal(pair->transaction.error.kind, ERROR_BUSY);
    assert_false(pair->transaction.sent);

    pair_press(pair, "button2");
    pair_wait(pair, 10 * SECOND);
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

enum {
    OUTPUT_ELEMENT = 20, /* in the order "gui" */
    MODE_ELEMENT = 45,
};

/* Turns element `*context` of one frame from 0 to 1. */
static void flip_once(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    char *at = frame->data;

    for (size_t element = 1; element < *(size_t *)pair->context; element++)
        at += strcspn(at, ",") + 1;
    assert_int_equal(*at, '0');
    *at = '1';
    pair->spoil = NULL;
}

static void one_frame_does_not_make_the_board_ready(void **state UNUSED)
{
    struct pair *pair = open_board("");

    pair_begin(pair, "cell_max_v=4.15", MINUTE);
    pair_wait(pair, 5 * SECOND);
    pair->context = &(size_t){MODE_ELEMENT};
    pair->spoil = flip_once;
    assert_false(pair_finish(pair));
    assert_null(pair->spoil);
    assert_int_equal(pair->transaction.error.kind, ERROR_BUSY);
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void one_frame_does_not_confirm_a_start(void **state UNUSED)
{
    struct pair *pair = open_board("order=gui");

    pair_hold(pair, "temp1_c", "65");
    pair_wait(pair, 3 * SECOND);
    pair->context = &(size_t){OUTPUT_ELEMENT};
    pair->spoil = flip_once;
    assert_false(start(pair));
    assert_null(pair->spoil);
    pair_close(pair);
}

static void writes_counts_as_the_board_reports_them(void **state UNUSED)
{
    struct pair *pair = open_board("scaled_counts=yes");

    assert_true(set(pair, "cells_series=8;cells_parallel=3"));
    assert_contains(pair->writes.data, "C4100,3000,8000,3000,");
    assert_int_equal(pair->bench->sample.lists[LIST_CELLS_V].count, 8);
    pair_close(pair);
}

static void each_range_and_rule_refuses(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"cell_nominal_v=0", "range"},
        {"cell_capacity_ah=0", "range"},
        {"cell_capacity_ah=500.001", "range"},
        {"cells_series=17", "range"},
        {"cells_series=1.5", "step"},
        {"cells_parallel=21", "range"},
        {"temp_max_c=75.001", "range"},
        {"charge_temp_max_c=44", "range"},
        {"charge_temp_min_c=11", "range"},
        {"temp_min_c=-26", "range"},
        {"current_max_a=0.4", "range"},
        {"current_max_a=20.1", "range"},
        {"cell_min_v=2.799", "range"},
        {"cell_max_v=4.401", "range"},
        {"cell_max_v=4.1505", "step"},
        {"balance_on_mv=39", "range"},
        {"balance_off_mv=31", "range"},
        {"cell_min_v=3.4;cell_max_v=3.4", "voltage_window"},
        {"balance_min_v=4.201", "balance_in_window"},
        {"balance_min_v=2.999", "balance_in_window"},
        {"temp_max_c=45", "temperature_order"},
        {"temp_min_c=0", "temperature_order"},
        {"balance_off_mv=40", "range balance_hysteresis"},
    };
    struct pair *pair = open_board("");
    const struct violations *violations = &pair->transaction.violations;

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct buffer rules = {0};

        assert_false(set(pair, cases[i][0]));
        assert_int_equal(pair->transaction.error.kind, ERROR_REFUSED);
        for (size_t j = 0; j < violations->count; j++)
            buffer_printf(&rules, "%s%s", j > 0 ? " " : "", violations->items[j].rule);
        assert_string_equal(buffer_text(&rules), cases[i][1]);
        buffer_free(&rules);
    }
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void reports_an_ignored_write(void **state UNUSED)
{
    struct pair *pair = open_board("");

    pair->host.ignore_writes = true;
    assert_false(set(pair, "cell_max_v=4.15"));
    assert_int_equal(pair->transaction.error.kind, ERROR_MISMATCH);
    assert_contains(pair->transaction.error.message, "cell_max_v reads back as 4.2 V, not 4.15 V");
    pair_close(pair);
}

static void notices_firmware_that_stores_only_thirteen(void **state UNUSED)
{
    struct pair *pair = open_board("drop_last_param=yes");

    assert_false(set(pair, "balance_on_mv=50;balance_off_mv=25"));
    assert_string_equal(
        pair->transaction.error.message,
        "the board did not take the change: balance_off_mv reads back as 20 mV, not 25 mV");
    pair_close(pair);
}

static void does_not_claim_a_write_that_it_cannot_read_back(void **state UNUSED)
{
    struct pair *pair = open_board("");

    pair_press(pair, "button2");
    pair_begin(pair, "cell_max_v=4.15", MINUTE);
    while (!pair->transaction.sent)
        pair_wait(pair, 1);
    pair->silent = true;
    assert_false(pair_finish(pair));
    assert_int_equal(pair->transaction.error.kind, ERROR_UNREACHABLE);
    pair_close(pair);
}

static void start_ends_a_cut_off_once_its_cause_has_gone(void **state UNUSED)
{
    struct pair *pair = open_board("");
    const int32_t *readings = pair->bench->sample.readings;

    pair_hold(pair, "temp1_c", "65");
    pair_wait(pair, 3 * SECOND);
    assert_int_equal(readings[READING_OUTPUT_ON], 0);
    assert_int_equal(readings[READING_CURRENT_A], 0);
    assert_false(start(pair));
    assert_contains(pair->bench->done_error.message, "still cut off");

    buffer_clear(&pair->writes);
    pair_hold(pair, "temp1_c", NULL);
    pair_wait(pair, 10 * MINUTE);
    assert_int_equal(readings[READING_OUTPUT_ON], 0);
    assert_int_equal(pair->writes.length, 0);
    assert_true(start(pair));
    assert_string_equal(pair->writes.data, "I\n");
    assert_int_equal(readings[READING_OUTPUT_ON], 1);

    pair->silent = true;
    assert_false(start(pair));
    assert_int_equal(pair->bench->done_error.kind, ERROR_UNREACHABLE);
    pair_close(pair);
}

static void the_emulator_protects_its_cells(void **state UNUSED)
{
    static const struct {
        const char *options, *channel, *value;
        enum flag flag;
    } cases[] = {
        {"current_a=-1", "cell2_v", "2.95", FLAG_CELL_UNDER_VOLTAGE},
        {"current_a=1", "cell2_v", "4.25", FLAG_CELL_OVER_VOLTAGE},
        {"current_a=1", "temp2_c", "50", FLAG_CHARGE_TOO_HOT},
        {"current_a=1", "temp2_c", "-1", FLAG_CHARGE_TOO_COLD},
        {"current_a=-1", "temp2_c", "-21", FLAG_UNDER_TEMPERATURE},
        {"current_a=-1", "current_a", "-16", FLAG_OVER_CURRENT},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct pair *pair = open_board(cases[i].options);
        const struct sample *sample = &pair->bench->sample;

        assert_int_not_equal(sample->readings[READING_CURRENT_A], 0);
        pair_hold(pair, cases[i].channel, cases[i].value);
        pair_wait(pair, 3 * SECOND);
        assert_true(set_has(&sample->flags, cases[i].flag));
        assert_int_equal(sample->readings[READING_CURRENT_A], 0);
        pair_close(pair);
    }
}

static void the_emulator_reports_a_command_inside_other_bytes(void **state UNUSED)
{
    struct pair *pair = open_board("");

    buffer_puts(&pair->bench->sent, "~2002464C\r");
    pair_wait(pair, SECOND);
    assert_string_equal(buffer_text(&pair->writes), "C\r\n");
    pair_close(pair);
}

/* The thesis's ranges and rules, in the wire's numbers, without the validator. */
static bool is_valid_line(const char *line)
{
    static const long ranges[14][2] = {
        {1, 100000},    {1, 500000},     {1, 16},         {1, 20},      {45000, 75000},
        {45000, 75000}, {-25000, 10000}, {-25000, 10000}, {500, 20000}, {2800, 3500},
        {3000, 4400},   {2800, 4400},    {40, 100},       {10, 30},
    };
    long v[COUNT(ranges)];

    for (size_t i = 0; i < COUNT(ranges); i++) {
        char *end;

        v[i] = strtol(line + 1, &end, 10);
        line = end;
        if (v[i] < ranges[i][0] || v[i] > ranges[i][1])
            return false;
    }
    return strcmp(line, "\n") == 0 && v[9] < v[10] && v[9] <= v[11] && v[11] <= v[10] &&
           v[7] < v[6] && v[6] < v[5] && v[5] < v[4] && v[12] > v[13];
}

/* A few values from a little below their ranges to a little above. */
static void make_change(struct random *random, const struct param_table *table, struct buffer *out)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct param *param = &table->params[i];
        int64_t low = param->min / param->step, high = param->max / param->step;
        int64_t margin = (high - low) / 10 + 1;

        if (random_between(random, 0, 3) > 0)
            continue;
        buffer_printf(out, "%s=", param->name);
        buffer_put_decimal(out, random_between(random, low - margin, high + margin) * param->step,
                           PARAM_DECIMALS);
        buffer_putc(out, ';');
    }
}

static void no_invalid_set_reaches_the_wire(void **state UNUSED)
{
    struct pair *pair = open_board("protections=no");
    const struct param_table *table = driver_params(&pair->bench->instance);
    size_t written = 0, refused = 0;

    for (uint64_t seed = 1; seed <= 1000; seed++) {
        struct buffer change = {0};

        make_change(&(struct random){seed}, table, &change);
        buffer_clear(&pair->writes);
        buffer_clear(&pair->bench->json);

        bool succeeded = set(pair, buffer_text(&change));
        if (pair->writes.length > 0 && !(succeeded && is_valid_line(pair->writes.data)))
            fail_msg("seed %d wrote %s", (int)seed, pair->writes.data);
        written += pair->writes.length > 0;
        refused += !succeeded;
        buffer_free(&change);
    }
    assert_true(written > 200 && refused > 200);
    pair_close(pair);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(waits_for_button_2_and_then_writes_one_line),
        cmocka_unit_test(sends_nothing_if_the_button_is_never_pressed),
        cmocka_unit_test(one_frame_does_not_make_the_board_ready),
        cmocka_unit_test(one_frame_does_not_confirm_a_start),
        cmocka_unit_test(writes_counts_as_the_board_reports_them),
        cmocka_unit_test(each_range_and_rule_refuses),
        cmocka_unit_test(reports_an_ignored_write),
        cmocka_unit_test(notices_firmware_that_stores_only_thirteen),
        cmocka_unit_test(does_not_claim_a_write_that_it_cannot_read_back),
        cmocka_unit_test(start_ends_a_cut_off_once_its_cause_has_gone),
        cmocka_unit_test(the_emulator_protects_its_cells),
        cmocka_unit_test(the_emulator_reports_a_command_inside_other_bytes),
        cmocka_unit_test(no_invalid_set_reaches_the_wire),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
