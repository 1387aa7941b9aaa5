/* The estimators against simulated packs, whose truth is known. */
#include "support.h"

#include <math.h>
#include <string.h>

#include "analysis/estimate/assessment.h"
#include "analysis/estimate/limiting_cell.h"
#include "analysis/estimate/model_file.h"
#include "analysis/numbers.h"
#include "core/random.h"

#define HOURS SECONDS_PER_HOUR

enum {
    CELLS = 4,
    STEP_S = 10,
};

#define assert_near(value, wanted, margin)                                                         \
    do {                                                                                           \
        double got_ = (value);                                                                     \
        if (!(fabs(got_ - (wanted)) <= (margin)))                                                  \
            fail_msg("%s is %g, not %g give or take %g", #value, got_, (double)(wanted),           \
                     (double)(margin));                                                            \
    } while (0)

/* Cells of 10 Ah, and an estimator that watches them. */
struct rig {
    struct cell_model model;
    struct estimator estimator;
    struct cell_state cells[CELLS];
    double capacity_ah[CELLS], resistance[CELLS], offset_v[CELLS];
    double bias_a, temp_c;
    struct pack_reading reading;
};

static struct rig rig;

static void set_up(const char *model, enum method method, double soc, double told_soc)
{
    struct error error;

    rig = (struct rig){.temp_c = ROOM_TEMP_C};
    assert_ok(model_file_builtin(&rig.model, model, &error), error);
    cell_model_scale(&rig.model, 10);
    for (int i = 0; i < CELLS; i++) {
        rig.cells[i] = (struct cell_state){.soc = soc, .hysteresis = soc < 1 ? -1 : 1};
        rig.capacity_ah[i] = 10;
        rig.resistance[i] = 1;
    }
    estimator_init(&rig.estimator,
                   &(struct estimator_settings){&rig.model, method, 0, told_soc, 0.25});
}

static int tear_down(void **state UNUSED)
{
    estimator_free(&rig.estimator);
    cell_model_free(&rig.model);
    return 0;
}

static void flow(double current_a, double seconds)
{
    rig.reading = (struct pack_reading){current_a + rig.bias_a, NAN, rig.temp_c, CELLS};
    for (int i = 0; i < CELLS; i++) {
        struct cell_reading step = {seconds, current_a, NAN, rig.temp_c};
        struct circuit at =
            cell_model_advance(&rig.model, &rig.cells[i], rig.capacity_ah[i], &step);
        double rest_v = circuit_rest_voltage(&at, rig.cells[i].hysteresis);

        rig.reading.cells_v[i] =
            rest_v + rig.offset_v[i] +
            rig.resistance[i] * (circuit_voltage(&at, &rig.cells[i], current_a) - rest_v);
    }
}

static void run(double current_a, double seconds)
{
    for (int done = 0; done < seconds; done += STEP_S) {
        flow(current_a, STEP_S);
        assert_true(estimator_update(&rig.estimator, &rig.reading, STEP_S));
    }
}

/* Half a minute on, half a minute off. */
static void pulse(double current_a, double seconds)
{
    for (int done = 0; done < seconds; done += 60) {
        run(current_a, 30);
        run(0, 30);
    }
}

static struct pack_assessment pack(void)
{
    return assess_pack(&rig.estimator);
}

static void ekf_recovers_from_a_wrong_start(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.8, 0.5);
    pulse(-10, 1200);
    assert_near(pack().soc, rig.cells[0].soc, 0.01);
    assert_near(pack().soc_sigma, 0.01, 0.01);
    assert_in_range(rig.estimator.cells->estimate.bank.count, 1, 10);
}

static void ekf_learns_the_sensors_bias(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.7, NAN);
    rig.bias_a = 0.08;
    run(0, 12 * HOURS);
    assert_near(pack().bias_a, 0.08, 0.015);
    assert_near(pack().soc, 0.7, 0.02);
}

static void ekf_owns_up_to_a_plateau_and_finds_its_edge(void **state UNUSED)
{
    set_up("lfp", METHOD_EKF, 0.55, NAN);
    run(0, 600);
    assert_true(pack().soc_sigma > 0.05);
    pulse(-2, 3.5 * HOURS);
    assert_near(pack().soc, rig.cells[0].soc, 0.02);
}

static void ekf_follows_a_cold_charge_of_a_worn_cell(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.3, NAN);
    rig.temp_c = 8;
    for (int i = 0; i < CELLS; i++)
        rig.resistance[i] = 1.8;
    pulse(4, 2 * HOURS);
    assert_near(pack().soc, rig.cells[0].soc, 0.02);
    assert_true(isnan(pack().time_to_empty_s));
    assert_true(pack().time_to_full_s > 0);
}

static void ekf_notices_a_swapped_battery(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.9, NAN);
    run(0, HOURS);
    for (int i = 0; i < CELLS; i++)
        rig.cells[i].soc = 0.3;
    run(0, 600);
    assert_near(pack().soc, 0.3, 0.04);
}

static void one_wild_voltage_changes_little(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.7, NAN);
    run(-1, HOURS);

    double before = pack().soc;
    rig.reading.cells_v[0] = 8.39;
    rig.reading.cells_v[1] = 3.0;
    rig.reading.cells_v[2] = NAN;
    assert_true(estimator_update(&rig.estimator, &rig.reading, 1));
    assert_near(pack().soc, before, 0.002);
}

static void counting_counts_until_a_rest_anchors_it(void **state UNUSED)
{
    set_up("nca", METHOD_COUNTING, 0.8, 0.6);
    run(0, STEP_S);
    run(-5, 1800);
    assert_near(pack().soc, 0.35, 1e-6);
    assert_near(pack().time_to_empty_s, 0.35 * 2 * HOURS, 1);
    run(0, 24 * 60);
    assert_near(pack().soc, 0.35, 1e-6);
    run(0, 2 * 60);
    assert_near(pack().soc, 0.55, 0.005);
}

static void counting_keeps_its_count_on_a_plateau(void **state UNUSED)
{
    set_up("lfp", METHOD_COUNTING, 1, NAN);
    run(0, 60);
    run(-5, HOURS);
    for (int i = 0; i < CELLS; i++)
        rig.cells[i].soc += 0.08;
    run(0, HOURS);
    assert_near(pack().soc, 0.5, 0.01);
}

static void capacity_comes_from_rests_far_apart(void **state UNUSED)
{
    set_up("nca", METHOD_COUNTING, 0.9, NAN);
    rig.capacity_ah[2] = 8;
    run(0, 1800);
    assert_false(pack().measured);
    for (int i = 0; i < 4; i++) {
        run(i % 2 ? 5 : -5, HOURS);
        run(0, 1800);
    }
    assert_true(pack().measured);
    assert_near(pack().soh, 0.8, 0.015);
    assert_near(assess_cell(&rig.estimator, 0).soh, 1, 0.015);
}

static void a_week_at_full_does_not_undo_a_capacity_test(void **state UNUSED)
{
    set_up("nca", METHOD_COUNTING, 1, NAN);
    for (int i = 0; i < CELLS; i++)
        rig.capacity_ah[i] = 8.5;
    run(0, 60);
    run(-5, 1.7 * HOURS);
    run(5, 1.7 * HOURS);
    run(0, 1800);

    double before = pack().soh;
    assert_near(before, 0.85, 0.03);
    rig.bias_a = 0.02;
    for (int i = 0; i < 7 * 24 * 6; i++) {
        flow(0, 600);
        estimator_update(&rig.estimator, &rig.reading, 600);
    }
    assert_near(pack().soh, before, 0.005);
}

static void a_gap_is_not_counted_and_widens_the_doubt(void **state UNUSED)
{
    for (enum method method = METHOD_EKF; method <= METHOD_COUNTING; method++) {
        set_up("nca", method, 0.9, NAN);
        run(0, 1800);
        run(-2, 600);

        struct pack_assessment before = pack();
        estimator_skip(&rig.estimator, 2 * HOURS);
        assert_near(pack().soc, before.soc, 1e-9);
        assert_true(pack().soc_sigma > 10 * before.soc_sigma);

        flow(-2, 2 * HOURS);
        run(0, 1800);
        assert_near(pack().soc, rig.cells[0].soc, 0.04);
        assert_false(pack().measured);
        tear_down(NULL);
    }
}

static void fast_readings_give_what_slow_ones_do(void **state UNUSED)
{
    set_up("nca", METHOD_COUNTING, 0.8, 0.8);
    for (int i = 0; i <= 6000; i++) {
        flow(i % 2 ? -12 : 0, 0.1);
        estimator_update(&rig.estimator, &rig.reading, 0.1);
    }
    assert_near(pack().soc, 0.7, 0.0005);
}

static void expect_limit(enum limit_cause cause, size_t cell)
{
    struct pack_limit limit;

    assert_true(assess_limit(&rig.estimator, &limit));
    assert_string_equal(limit_cause_names[limit.cause], limit_cause_names[cause]);
    assert_int_equal(limit.cell, cell);
}

/* Between two rests, which measure the capacities, and in steps, which measure the resistances. */
static void discharge_in_steps(void)
{
    run(0, 1800);
    pulse(-5, 2.4 * HOURS);
    run(0, 1800);
}

static void a_pack_is_called_even_only_once_it_is_measured(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.9, NAN);
    run(0, 60);
    expect_limit(LIMIT_UNKNOWN, 0);
    discharge_in_steps();
    expect_limit(LIMIT_NONE, 0);
}

static void a_cell_without_a_voltage_leaves_the_limit_unknown(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.5, NAN);
    rig.cells[0].soc = 0.01;
    flow(0, STEP_S);
    rig.reading.cells_v[2] = NAN;
    assert_true(estimator_update(&rig.estimator, &rig.reading, STEP_S));
    expect_limit(LIMIT_UNKNOWN, 0);
    run(0, 600);
    expect_limit(LIMIT_UNKNOWN, 1);
}

static void a_low_cell_limits_by_imbalance(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 1, NAN);
    rig.cells[1].soc = 0.75;
    discharge_in_steps();
    expect_limit(LIMIT_IMBALANCE, 2);
    assert_near(pack().soc, rig.cells[1].soc / 0.75, 0.01);
}

static void a_small_cell_limits_by_capacity(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 1, NAN);
    rig.capacity_ah[3] = 8;
    run(0, 60);
    run(-5, 1.3 * HOURS);
    run(0, 1800);
    expect_limit(LIMIT_CAPACITY, 4);
}

static void a_resistive_cell_limits_by_resistance(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0.9, NAN);
    rig.resistance[0] = 2.5;
    for (int cycle = 0; cycle < 3; cycle++) {
        run(5, cycle ? 1.2 * HOURS : 0);
        discharge_in_steps();
    }
    expect_limit(LIMIT_RESISTANCE, 1);

    struct cell_assessment bad = assess_cell(&rig.estimator, 0),
                           good = assess_cell(&rig.estimator, 1);
    assert_near(bad.resistance_ohm / good.resistance_ohm, 2.5, 0.1);
    assert_near(good.load_soh, 1, 0.02);
    assert_near(bad.load_soh, 0.7, 0.1);
}

static void a_packs_voltage_alone_will_do_unless_it_is_ambiguous(void **state UNUSED)
{
    struct pack_reading reading = {0, 50, NAN};

    set_up("lfp", METHOD_EKF, 0, NAN);
    assert_false(estimator_update(&rig.estimator, &reading, 1));
    assert_contains(rig.estimator.hindrance.message, "in series");
    reading.pack_v = 13.2;
    assert_true(estimator_update(&rig.estimator, &reading, 1));
    assert_int_equal(rig.estimator.settings.series, 4);
    reading.current_a = NAN;
    assert_false(estimator_update(&rig.estimator, &reading, 1));
}

static void state_survives_as_text(void **state UNUSED)
{
    struct buffer text = {0};

    capacity_comes_from_rests_far_apart(NULL);
    struct pack_assessment before = pack();
    struct estimator_settings settings = rig.estimator.settings;
    double ohm = assess_cell(&rig.estimator, 1).resistance_ohm;

    estimator_save(&rig.estimator, &text);
    estimator_free(&rig.estimator);
    estimator_init(&rig.estimator, &settings);
    for (size_t cut = 0; cut < text.length; cut++) {
        char kept = text.data[cut];

        text.data[cut] = '\0';
        assert_false(estimator_restore(&rig.estimator, text.data, 0));
        text.data[cut] = kept;
    }
    assert_true(estimator_restore(&rig.estimator, text.data, 5));
    assert_near(pack().soc, before.soc, 1e-6);
    assert_near(pack().soh, before.soh, 1e-6);
    assert_near(assess_cell(&rig.estimator, 1).resistance_ohm, ohm, 1e-8);

    cell_model_scale(&rig.model, 20);
    assert_false(estimator_restore(&rig.estimator, text.data, 5));
    buffer_free(&text);
}

static void the_first_releases_state_is_taken(void **state UNUSED)
{
    set_up("nca", METHOD_EKF, 0, NAN);

    struct buffer text = {0};
    estimator_save(&rig.estimator, &text);
    text.length -= strlen("0 0 0 0\n");
    buffer_puts(&text,
                "1 1 0 5\n 0.6 0.0004 0 0.001 0 0 -1 8 0.2 0.9 0.01 0 0 -2.4 0.02 25 0.3 0.3\n");
    assert_true(estimator_restore(&rig.estimator, text.data, 5));
    assert_near(pack().soc, 0.6, 1e-6);
    assert_near(pack().soc_sigma, 0.02, 1e-3);
    assert_near(pack().soh, 0.8, 1e-6);
    buffer_free(&text);
}

/* The model lacks its cold table, which the cells have. */
static void the_sigma_allows_for_a_temperature_that_was_not_fitted(void **state UNUSED)
{
    struct cell_model warm;
    struct random random = {13};
    int inside = 0, count = 0;

    for (int life = 0; life < 8; life++) {
        double current_a = -linear(1, 5, random_fraction(&random));

        set_up("lfp", METHOD_EKF, linear(0.4, 1, random_fraction(&random)), NAN);
        rig.temp_c = rig.model.tables[0].temp_c;
        warm = rig.model;
        warm.tables[0] = rig.model.tables[1];
        warm.table_count = 1;
        rig.estimator.settings.model = &warm;
        for (; rig.cells[0].soc > 0.15; count++) {
            pulse(current_a, 300);
            inside += fabs(pack().soc - rig.cells[0].soc) < 2 * pack().soc_sigma;
        }
        tear_down(NULL);
    }
    assert_in_range(100 * inside / count, 90, 100);
}

/* Cells of another make rest some millivolts off the model, which on a plateau is much SOC. */
static void shallow_lfp_cycles_give_no_false_capacity(void **state UNUSED)
{
    struct random random = {7};

    for (int life = 0; life < 12; life++) {
        double offset_v = 0.015 * random_normal(&random);

        set_up("lfp", life % 2, 1, NAN);
        rig.temp_c = linear(15, 30, random_fraction(&random));
        for (int i = 0; i < CELLS; i++) {
            rig.capacity_ah[i] = 8;
            rig.offset_v[i] = offset_v * (i + 1) / CELLS;
        }
        for (int leg = 0; leg < 8; leg++) {
            double to = leg % 2 ? linear(0.8, 0.97, random_fraction(&random))
                                : linear(0.6, 0.75, random_fraction(&random));

            run(leg % 2 ? 2 : -2, fabs(to - rig.cells[0].soc) * 4 * HOURS);
            run(0, 1800);
            if (pack().measured)
                assert_near(pack().soh, 0.8, 3 * pack().soh_sigma);
        }
        tear_down(NULL);
    }
}

static void no_readings_make_an_estimate_that_is_not_a_number(void **state UNUSED)
{
    static const char *const models[] = {"nca", "lfp", "lead-acid"};
    struct random random = {6};

    for (size_t round = 0; round < 2 * COUNT(models); round++) {
        set_up(models[round / 2], round % 2, 0.5, NAN);
        for (int i = 0; i < 1500; i++) {
            double seconds = pow(10, 5 * random_fraction(&random) - 2);

            rig.reading = (struct pack_reading){
                random_normal(&random) * pow(10, (double)random_between(&random, -2, 3)), NAN,
                100 * random_normal(&random), (size_t)random_between(&random, 1, 2)};
            for (int cell = 0; cell < 2; cell++)
                rig.reading.cells_v[cell] = 5 * random_fraction(&random);
            if (i % 50 == 0)
                estimator_skip(&rig.estimator, seconds);
            if (estimator_update(&rig.estimator, &rig.reading, seconds)) {
                assert_near(pack().soc, 0.5, 0.5);
                assert_near(pack().soc_sigma, 0.25, 0.25);
                assert_near(pack().soh, 1.1, 0.9);
            }
        }
        tear_down(NULL);
    }
}

#define TEST(name) cmocka_unit_test_teardown(name, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(ekf_recovers_from_a_wrong_start),
        TEST(ekf_learns_the_sensors_bias),
        TEST(ekf_owns_up_to_a_plateau_and_finds_its_edge),
        TEST(ekf_follows_a_cold_charge_of_a_worn_cell),
        TEST(ekf_notices_a_swapped_battery),
        TEST(one_wild_voltage_changes_little),
        TEST(counting_counts_until_a_rest_anchors_it),
        TEST(counting_keeps_its_count_on_a_plateau),
        TEST(capacity_comes_from_rests_far_apart),
        TEST(a_week_at_full_does_not_undo_a_capacity_test),
        TEST(a_gap_is_not_counted_and_widens_the_doubt),
        TEST(fast_readings_give_what_slow_ones_do),
        TEST(a_pack_is_called_even_only_once_it_is_measured),
        TEST(a_cell_without_a_voltage_leaves_the_limit_unknown),
        TEST(a_low_cell_limits_by_imbalance),
        TEST(a_small_cell_limits_by_capacity),
        TEST(a_resistive_cell_limits_by_resistance),
        TEST(a_packs_voltage_alone_will_do_unless_it_is_ambiguous),
        TEST(state_survives_as_text),
        TEST(the_first_releases_state_is_taken),
        TEST(the_sigma_allows_for_a_temperature_that_was_not_fitted),
        TEST(shallow_lfp_cycles_give_no_false_capacity),
        TEST(no_readings_make_an_estimate_that_is_not_a_number),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
