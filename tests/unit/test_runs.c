/* Cutting history into runs, on made-up histories whose figures can be worked out by hand. */
#include "tests/unit/support.h"

#include <math.h>

#include "analysis/runs/runs.h"
#include "core/duration.h"
#include "core/random.h"
#include "tests/unit/driver_bench.h"

#define assert_near(value, expected) assert_true(fabs((value) - (expected)) < 1e-6)

struct history {
    struct run_cutter *cutter;
    struct sample sample;
    int64_t interval;
    struct run_report report;
};

static struct history history;

static void put(enum reading reading, double value)
{
    history.sample.readings[reading] = value_from_double(value, reading_info[reading].decimals);
}

static void begin(const char *pairs)
{
    struct options options = options_of(pairs);
    struct run_settings settings;
    struct error error;

    assert_ok(run_settings_read(&settings, &options, &error), error);
    options_free(&options);
    run_report_free(&history.report);
    history = (struct history){.cutter = run_cutter_create(&settings), .interval = SECOND};
    sample_clear(&history.sample);
    history.sample.time_ms = 0;
    put(READING_CURRENT_A, 0);
}

static void add(void)
{
    run_cutter_add(history.cutter, &history.sample);
}

/* Its first sample starts a history or ends a gap; otherwise its time repeats, and it is let go. */
static void flow(double current_a, double pack_v, int64_t length)
{
    put(READING_CURRENT_A, current_a);
    put(READING_PACK_V, pack_v);
    add();
    for (int64_t end = history.sample.time_ms + length; history.sample.time_ms < end;) {
        history.sample.time_ms += history.interval;
        add();
    }
}

/* The kinds' initials. */
static const char *finish(void)
{
    static char kinds[64];
    size_t i = 0;

    run_cutter_finish(history.cutter, &history.report);
    for (; i < MIN(history.report.count, sizeof kinds - 1); i++)
        kinds[i] = run_kind_names[history.report.runs[i].kind][0];
    kinds[i] = '\0';
    return kinds;
}

static void gives_the_figures_of_a_cycle(UNUSED void **state)
{
    begin("capacity_ah=18");
    flow(0, 12, 10 * MINUTE);
    flow(5, 14, 2 * HOUR);
    flow(0.01, 13, 10 * MINUTE);
    flow(-9, 12, HOUR);
    assert_string_equal(finish(), "rcrd");

    const struct run *charge = &history.report.runs[1], *discharge = &history.report.runs[3];
    assert_int_equal(charge->start_ms, 10 * MINUTE);
    assert_near(charge->duration_s, 7200);
    assert_near(charge->ah, 10);
    assert_near(charge->wh, 140);
    assert_near(discharge->mean_current_a, -9);
    assert_near(discharge->mean_v, 12);
    assert_near(discharge->start_v, 13);
    assert_near(discharge->ah, 9);
    assert_near(discharge->coulombic_efficiency_pct, 90);
    assert_near(discharge->energy_efficiency_pct, 100 * 108.0 / 140);
    assert_near(history.report.totals.equivalent_cycles, 0.5);
    assert_near(history.report.totals.seconds[RUN_REST], 1200);
    assert_true(isnan(discharge->sigma_mv) && isnan(charge->bled_ah));
}

static void counts_what_is_bled(UNUSED void **state)
{
    begin("bleed_a=0.1");
    for (size_t i = 0; i < 3; i++)
        list_put(&history.sample.lists[LIST_CELLS_V], i, (3990 + 10 * (int32_t)i) * MILLIVOLT);
    list_put(&history.sample.lists[LIST_CELLS_V], 3, VALUE_UNKNOWN);
    set_put(&history.sample.balancing, 2, true);
    flow(1, 16, HOUR);
    set_put(&history.sample.balancing, 1, true);
    flow(1, 16, HOUR);
    assert_string_equal(finish(), "c");
    assert_near(history.report.runs[0].sigma_mv, 10);
    assert_near(history.report.runs[0].balancing_cell_s, 3 * 3600);
    assert_near(history.report.totals.bled_ah, 0.3);
    assert_near(history.report.totals.bled_wh, 1.2);
}

static void a_drive_with_stops_and_braking_is_one_discharge(UNUSED void **state)
{
    begin("");
    flow(2, 50, HOUR);
    for (int i = 0; i < 20; i++) {
        flow(-30, 48, 40 * SECOND);
        flow(10, 50, 20 * SECOND);
        flow(0, 49, 45 * SECOND);
    }
    flow(0, 49, 10 * MINUTE);
    assert_string_equal(finish(), "cdr");
    assert_near(history.report.runs[0].ah, 2);
    assert_near(history.report.runs[1].ah, 20 * 1000 / 3600.0);
    assert_near(history.report.totals.discharged_ah, 20 * 1200 / 3600.0);
}

static void braking_at_the_start_is_part_of_the_drive(UNUSED void **state)
{
    begin("");
    flow(0, 49, HOUR);
    flow(5, 50, 30 * SECOND);
    flow(-30, 48, 10 * MINUTE);
    assert_string_equal(finish(), "rd");
}

static void a_gap_is_not_integrated(UNUSED void **state)
{
    begin("");
    flow(-1, 12, HOUR);
    history.sample.time_ms += 2 * MINUTE;
    flow(-1, 12, HOUR);
    flow(NAN, 12, HOUR);
    flow(-1, 12, HOUR);
    assert_string_equal(finish(), "dgdgd");
    assert_near(history.report.totals.discharged_ah, 3);
    assert_near(history.report.runs[1].duration_s, 120);
    assert_true(isnan(history.report.runs[1].ah) && isnan(history.report.runs[1].wh));
}

static void slow_logging_is_no_gap_unless_the_user_says_so(UNUSED void **state)
{
    static const char *const cases[][2] = {{"", "d"}, {"gap=1min", "dggg"}};

    for (size_t i = 0; i < COUNT(cases); i++) {
        begin(cases[i][0]);
        flow(-1, 12, MINUTE);
        history.interval = 5 * MINUTE;
        flow(-1, 12, 15 * MINUTE);
        assert_string_equal(finish(), cases[i][1]);
    }
}

static void discharge_between(double from_pct, double to_pct, double current_a)
{
    put(READING_SOC_PCT, from_pct);
    flow(0, 13, 10 * MINUTE);
    put(READING_SOC_PCT, to_pct);
    flow(-current_a, 12, HOUR);
}

static void only_deep_discharges_tell_capacity(UNUSED void **state)
{
    begin("");
    discharge_between(90, 10, 80);
    discharge_between(50, 30, 30);
    assert_string_equal(finish(), "rdrd");
    assert_near(history.report.runs[1].capacity_ah, 100);
    assert_true(isnan(history.report.runs[3].capacity_ah));
    assert_near(history.report.totals.equivalent_cycles, 1.1);
}

static void an_open_cycle_has_no_efficiency(UNUSED void **state)
{
    begin("");
    discharge_between(90, 40, 9);
    put(READING_SOC_PCT, 80);
    flow(10, 14, HOUR);
    assert_string_equal(finish(), "rdc");
    assert_true(isnan(history.report.totals.coulombic_efficiency_pct));

    begin("");
    flow(10, 14, HOUR);
    flow(-3, 12, HOUR);
    assert_string_equal(finish(), "cd");
    assert_true(isnan(history.report.totals.energy_efficiency_pct));
}

static void runs_tile_the_history_and_lose_no_charge(UNUSED void **state)
{
    for (uint64_t seed = 1; seed <= 50; seed++) {
        struct random random = {seed};
        double net_ah = 0;

        begin(seed % 2 ? "" : "min_run=60s");
        for (int i = 0; i < 100; i++) {
            double current_a = (double)random_between(&random, -2, 2);
            int64_t seconds = random_between(&random, 1, 100);

            flow(current_a, 12, seconds * SECOND);
            net_ah += current_a * (double)seconds / 3600;
        }
        finish();

        int64_t end_ms = 0;
        for (size_t i = 0; i < history.report.count; i++) {
            const struct run *run = &history.report.runs[i];

            assert_int_equal(run->start_ms, end_ms);
            assert_true(run->ah >= 0 || run->kind == RUN_REST);
            end_ms = run->end_ms;
            net_ah -= run->kind == RUN_DISCHARGE ? -run->ah : run->ah;
        }
        assert_int_equal(end_ms, history.sample.time_ms);
        assert_near(net_ah, 0);
    }
}

static void float_for(int64_t length)
{
    struct random random = {1};

    for (int64_t end = history.sample.time_ms + length; history.sample.time_ms < end;) {
        flow(0.8, 54.1, random_between(&random, 60, 200) * SECOND);
        flow(0, 54, random_between(&random, 0, 100) * SECOND);
        flow(-0.7, 53.9, random_between(&random, 60, 200) * SECOND);
    }
}

static void a_floating_pack_rests(UNUSED void **state)
{
    static const char *const settings[] = {"", "capacity_ah=100"};

    for (size_t i = 0; i < COUNT(settings); i++) {
        begin(settings[i]);
        flow(20, 54, 3 * HOUR);
        float_for(9 * HOUR);
        flow(-10, 52, 6 * HOUR);
        assert_string_equal(finish(), "crd");
        assert_true(history.report.runs[1].duration_s > 8.9 * 3600);
        assert_true(history.report.totals.charged_ah > 62); /* the float's own is still counted */
    }
    begin("min_run=60s");
    float_for(9 * HOUR);
    finish();
    assert_true(history.report.count > 100);
}

static void a_fridge_that_starts_and_stops_is_one_discharge(UNUSED void **state)
{
    begin("capacity_ah=100");
    float_for(6 * HOUR);
    for (int i = 0; i < 24; i++) {
        flow(-4, 52, 10 * MINUTE);
        flow(0, 52, 20 * MINUTE);
    }
    flow(20, 54, HOUR);
    assert_string_equal(finish(), "rdc");
    assert_true(fabs(history.report.runs[1].ah - 16) < 1);
}

static void a_blip_does_not_end_a_rest(UNUSED void **state)
{
    begin("capacity_ah=100");
    for (int i = 0; i < 5; i++) {
        flow(0, 52, HOUR);
        flow(0.5, 52, 5 * SECOND);
    }
    assert_string_equal(finish(), "r");
}

static void the_steps_of_a_laboratory_test_stay_apart(UNUSED void **state)
{
    static const char *const settings[] = {"", "capacity_ah=3"};

    for (size_t i = 0; i < COUNT(settings); i++) {
        begin(settings[i]);
        for (int pulse = 0; pulse < 3; pulse++) {
            flow(0, 3.7, 10 * MINUTE);
            flow(-3, 3.55, 10 * SECOND);
            flow(0, 3.7, 10 * MINUTE);
            flow(3, 3.85, 10 * SECOND);
        }
        assert_string_equal(finish(), "rdrcrdrcrdrc");
    }
}

static void totals_come_however_many_runs_there_are(UNUSED void **state)
{
    enum {
        RUNS = 5 * RUNS_MAX + 6
    };

    begin("min_run=0");
    for (int i = 0; i < RUNS; i++)
        flow(i % 2, 12, SECOND);
    finish();
    assert_near(history.report.totals.charged_ah, RUNS / 2.0 / 3600);
    assert_int_equal(history.report.count, RUNS_MAX);
    assert_int_equal(history.report.unlisted, RUNS - RUNS_MAX);
    assert_int_equal(history.report.start_ms, 0);
    assert_int_equal(history.report.runs[0].start_ms, (RUNS - RUNS_MAX) * SECOND);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gives_the_figures_of_a_cycle),
        cmocka_unit_test(counts_what_is_bled),
        cmocka_unit_test(a_drive_with_stops_and_braking_is_one_discharge),
        cmocka_unit_test(braking_at_the_start_is_part_of_the_drive),
        cmocka_unit_test(a_gap_is_not_integrated),
        cmocka_unit_test(slow_logging_is_no_gap_unless_the_user_says_so),
        cmocka_unit_test(only_deep_discharges_tell_capacity),
        cmocka_unit_test(an_open_cycle_has_no_efficiency),
        cmocka_unit_test(runs_tile_the_history_and_lose_no_charge),
        cmocka_unit_test(a_floating_pack_rests),
        cmocka_unit_test(a_fridge_that_starts_and_stops_is_one_discharge),
        cmocka_unit_test(a_blip_does_not_end_a_rest),
        cmocka_unit_test(the_steps_of_a_laboratory_test_stay_apart),
        cmocka_unit_test(totals_come_however_many_runs_there_are),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
