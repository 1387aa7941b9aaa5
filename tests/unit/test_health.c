/* Health's two stages, on short simulated lives and on samples that are spoiled on purpose. */
#include "tests/unit/support.h"

#include <math.h>
#include <stdio.h>

#include "analysis/health/capacity.h"
#include "analysis/health/health.h"
#include "analysis/health/resistance.h"
#include "analysis/health/summariser.h"
#include "sim/life/life.h"
#include "tests/unit/driver_bench.h"

#define assert_within(value, expected, error) assert_true(fabs((value) - (expected)) <= (error))

#define START (20000 * DAY)
#define PACK "cells=4;capacity_ah=100;duty=solar;gaps=no;"

static struct health_records records;
static struct health_report report;
static double true_ah;

static int forget(void **state UNUSED)
{
    health_records_free(&records);
    health_report_free(&report);
    return 0;
}

/* Adds a life to the records, and assesses them. `spoil` may change a sample, or clear it. */
static void live(const char *pairs, void (*spoil)(struct sample *sample))
{
    static struct sample copy;
    struct health_summariser *summariser = health_summariser_create();
    struct options options = options_of(pairs);
    struct life_plan plan;
    struct error error;

    assert_ok(life_plan_read(&plan, &options, 0, &error), error);
    plan.start_ms = START;

    struct life *life = life_create(&plan);
    for (const struct sample *sample; (sample = life_next(life));) {
        sample_copy(&copy, sample);
        if (spoil)
            spoil(&copy);
        health_summariser_add(summariser, &copy, &records);
    }
    true_ah = life_cells_capacity(life_truth(life));
    health_summariser_flush(summariser, &records);
    health_report_free(&report);
    health_assess(&records, &report);
    health_summariser_destroy(summariser);
    life_destroy(life);
    options_free(&options);
}

static void assert_only_finding(size_t cell, enum health_cause cause)
{
    assert_int_equal(report.verdict, HEALTH_ATTENTION);
    assert_int_equal(report.finding_count, 1);
    assert_int_equal(report.findings[0].cell + 1, cell);
    assert_int_equal(report.findings[0].cause, cause);
    assert_true(report.findings[0].evidence.count >= 4);
}

static void test_each_fault_is_named_in_each_chemistry(void **state)
{
    /* A joint adds to the ohmic resistance, which is only a part of what a minute's step meets. */
    static const struct measure sizes[CAUSE_COUNT] = {
        {0.1, 0.02}, {0.4, 0.15}, {0.03, 0.006}, {0.08, 0.016}, {0.03, 0.006}};
    char pairs[200];

    for (int i = 0; i < 2 * CAUSE_COUNT; i++) {
        int cause = i / 2;

        snprintf(pairs, sizeof pairs,
                 PACK "days=35;deep_day=33;bleed_a=0;spread=0.3;seed=%d;chemistry=%s;fault=%s;"
                      "fault_cell=4;fault_day=1",
                 i, life_chemistry_names[i % 2], health_cause_names[cause]);
        live(pairs, NULL);
        assert_only_finding(4, cause);
        assert_within(fabs(report.cells[3].departures[cause].value), sizes[cause].value,
                      sizes[cause].sigma);
        assert_within(report.capacity.ah.value, true_ah, 0.03 * true_ah);
        forget(state);
    }
}

static void test_sound_is_said_only_of_what_was_checked(void **state)
{
    live(PACK "days=2;deep_day=0;chemistry=lfp", NULL);
    assert_int_equal(report.verdict, HEALTH_UNKNOWN);
    assert_contains(report.not_checked[CAUSE_LEAK], "a month apart");
    assert_true(isnan(report.cells[0].leak_per_month));
    forget(state);

    live(PACK "days=40;deep_day=30;chemistry=lfp", NULL);
    assert_int_equal(report.verdict, HEALTH_SOUND);
    forget(state);

    live("cells=2;duty=solar;days=10;fault=resistance", NULL);
    assert_int_equal(report.verdict, HEALTH_UNKNOWN);
    forget(state);

    health_assess(&records, &report);
    assert_int_equal(report.verdict, HEALTH_UNKNOWN);
    assert_true(isnan(report.capacity.ah.value));
}

static void test_a_finding_says_since_when(void **state UNUSED)
{
    live(PACK "days=56;chemistry=nmc;fault=resistance;fault_size=100;fault_cell=2;fault_day=29",
         NULL);
    assert_only_finding(2, CAUSE_RESISTANCE);
    assert_within((double)report.findings[0].since_ms, START + 28 * DAY, 7 * DAY);
}

static void test_a_small_excess_of_resistance_is_a_fault_only_if_it_is_new(void **state)
{
    live("seed=2018;fault=resistance;days=56;deep_day=0;fault_cell=2;fault_day=29", NULL);
    assert_only_finding(2, CAUSE_RESISTANCE);
    assert_contains(report.findings[0].message, "when the history began");
    assert_within((double)report.findings[0].since_ms, START + 28 * DAY, 7 * DAY);
    forget(state);

    live("seed=2018;fault=resistance;days=56;deep_day=0;fault_cell=2;fault_day=1", NULL);
    assert_int_equal(report.finding_count, 0);
}

/* Between 40 and 90 %, NMC's curve is nearly straight. */
static void test_a_shift_along_a_straight_curve_is_not_blamed_on_the_sensor(void **state UNUSED)
{
    live("seed=4068;fault=imbalance;bleed_a=0", NULL);
    assert_only_finding(3, CAUSE_IMBALANCE);
}

static void test_a_fading_pack_gets_a_date_for_80_pct(void **state UNUSED)
{
    struct health_capacity_test tests[53];
    struct health_capacity capacity = {.tests = tests, .test_count = COUNT(tests)};
    int64_t now_ms = START + 364 * DAY;

    for (int week = 0; week < (int)COUNT(tests); week++)
        tests[week] =
            (struct health_capacity_test){START + week * 7 * DAY, {100 - week / 10.4, 1.5}, 1};
    capacity_conclude(&capacity, now_ms, 1, 0);
    assert_within(capacity.ah.value, 95, 0.2);
    assert_within(capacity.ah_per_year.value, -5, 0.1);
    assert_within((double)(capacity.worn_ms - now_ms) / DAY, 3 * 365, 40);
    assert_true(capacity.worn_earliest_ms < capacity.worn_ms - 100 * DAY);
    assert_true(capacity.worn_latest_ms > capacity.worn_ms + 100 * DAY);

    /* Against a design capacity of 112.5 Ah, only 5 Ah are left to lose. */
    capacity_conclude(&capacity, now_ms, 1, 112.5);
    assert_within((double)(capacity.worn_ms - now_ms) / DAY, 365, 20);

    for (size_t i = 0; i < COUNT(tests); i++)
        tests[i].ah.value = 100;
    capacity_conclude(&capacity, now_ms, 1, 0);
    assert_true(capacity.worn_ms == NEVER);
}

static void test_a_leak_is_found_though_the_balancer_makes_up_for_it(void **state UNUSED)
{
    live(PACK "days=60;chemistry=nmc;bleed_a=0.1;fault=leak;fault_size=6;fault_cell=3;fault_day=1",
         NULL);
    assert_only_finding(3, CAUSE_LEAK);
    assert_true(report.cells[2].short_of_full_ah < 4);
}

static void stick(struct sample *sample)
{
    sample->lists[LIST_CELLS_V].values[1] = 33000;
}

static void flicker(struct sample *sample)
{
    sample->lists[LIST_CELLS_V].values[1] -= sample->time_ms % (37 * MINUTE) == 0 ? 400 : 0;
}

static void break_wire(struct sample *sample)
{
    if (sample->time_ms > START + 4 * DAY)
        sample->lists[LIST_CELLS_V].values[1] = 0;
}

static void test_wrong_readings_are_a_sensor_fault(void **state)
{
    void (*const faults[])(struct sample *) = {stick, flicker, break_wire};

    for (size_t i = 0; i < COUNT(faults); i++) {
        live(PACK "days=6;chemistry=lfp", faults[i]);
        assert_only_finding(2, CAUSE_SENSOR);
        forget(state);
    }
}

static void glitch(struct sample *sample)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int64_t turn = sample->time_ms / MINUTE % 700;

    for (size_t i = 0; i < cells->count; i++)
        if (turn < 2 || (turn < 4 && i == 2))
            cells->values[i] = turn % 2 ? 0 : 655350;
    if (turn == 5)
        cells->values[0] = sample->readings[READING_CURRENT_A] = VALUE_UNKNOWN;
    cells->count -= turn == 6;
    if (turn == 7)
        list_put(cells, cells->count, 0);
}

static void test_glitches_are_no_fault(void **state UNUSED)
{
    live(PACK "days=10;chemistry=nmc", glitch);
    assert_int_equal(report.finding_count, 0);
    assert_int_equal(report.day_count, 10);
    assert_null(report.not_checked[CAUSE_RESISTANCE]);
}

static void trail(struct sample *sample)
{
    static struct value_list earlier[14];
    struct value_list *slot = &earlier[(size_t)(sample->time_ms / SECOND) % COUNT(earlier)];
    struct value_list now = sample->lists[LIST_CELLS_V];

    sample->lists[LIST_CELLS_V] = *slot;
    *slot = now;
}

static void test_resistance_allows_for_voltages_that_trail(void **state)
{
    live(PACK "days=1;interval=1s;chemistry=nmc", NULL);

    double prompt_ohm = resistance_typical(records.items);
    forget(state);
    live(PACK "days=1;interval=1s;chemistry=nmc", trail);
    assert_within(resistance_typical(records.items), prompt_ohm, 0.25 * prompt_ohm);
}

static void keep_third_day(struct sample *sample)
{
    if (health_day_of(sample->time_ms) != START + 2 * DAY)
        sample_clear(sample);
}

static void test_a_day_can_be_made_again_by_itself(void **state UNUSED)
{
    struct buffer before = {0}, after = {0};

    live(PACK "days=5", NULL);
    health_record_encode(&records.items[2], &before);
    records.items[2].samples = 0;
    live(PACK "days=5", keep_third_day);
    assert_int_equal(records.count, 5);
    health_record_encode(&records.items[2], &after);
    assert_int_equal(before.length, after.length);
    assert_memory_equal(before.data, after.data, before.length);
    buffer_free(&before);
    buffer_free(&after);
}

static void test_a_record_is_small_and_is_read_back_or_refused(void **state UNUSED)
{
    struct buffer bytes = {0}, again = {0};
    struct health_record record;
    struct error error;

    live("cells=16;duty=solar;days=1;interval=5s", NULL);
    health_record_encode(records.items, &bytes);
    assert_true(bytes.length < 4096);
    assert_ok(health_record_decode(&record, bytes.data, bytes.length, &error), error);
    health_record_encode(&record, &again);
    assert_memory_equal(bytes.data, again.data, bytes.length);
    health_record_free(&record);

    for (size_t size = 0; size < bytes.length; size += 7)
        assert_false(health_record_decode(&record, bytes.data, size, &error));
    bytes.data[0]++;
    assert_false(health_record_decode(&record, bytes.data, bytes.length, &error));
    assert_contains(error.message, "later version");
    buffer_free(&bytes);
    buffer_free(&again);
}

static void test_a_pack_with_other_cells_starts_a_new_history(void **state UNUSED)
{
    live("cells=8;duty=solar;days=4;gaps=no", NULL);
    live("cells=4;duty=solar;days=2;gaps=no", NULL);
    assert_int_equal(records.count, 4);
    assert_int_equal(report.cell_count, 8);
    assert_int_equal(report.day_count, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(test_each_fault_is_named_in_each_chemistry, forget),
        cmocka_unit_test_teardown(test_sound_is_said_only_of_what_was_checked, forget),
        cmocka_unit_test_teardown(test_a_finding_says_since_when, forget),
        cmocka_unit_test_teardown(test_a_small_excess_of_resistance_is_a_fault_only_if_it_is_new,
                                  forget),
        cmocka_unit_test_teardown(test_a_shift_along_a_straight_curve_is_not_blamed_on_the_sensor,
                                  forget),
        cmocka_unit_test_teardown(test_a_fading_pack_gets_a_date_for_80_pct, forget),
        cmocka_unit_test_teardown(test_a_leak_is_found_though_the_balancer_makes_up_for_it, forget),
        cmocka_unit_test_teardown(test_wrong_readings_are_a_sensor_fault, forget),
        cmocka_unit_test_teardown(test_glitches_are_no_fault, forget),
        cmocka_unit_test_teardown(test_resistance_allows_for_voltages_that_trail, forget),
        cmocka_unit_test_teardown(test_a_day_can_be_made_again_by_itself, forget),
        cmocka_unit_test_teardown(test_a_record_is_small_and_is_read_back_or_refused, forget),
        cmocka_unit_test_teardown(test_a_pack_with_other_cells_starts_a_new_history, forget),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
