/* The simulator's cells, balancing policies and trials, and the two bench rigs. */
#include "tests/unit/support.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sim/balance_trial.h"
#include "sim/emulator.h"
#include "tests/unit/driver_bench.h"

/* Decides on four cells in mV, after the decision in `bleeding`, and gives it as digits. */
static const char *decide(enum balancing_policy policy, const int millivolts[4], bool charging,
                          struct set *bleeding)
{
    static char digits[5];
    struct balancing balancing = balancing_defaults(policy);
    struct value_list cells = {0};

    for (size_t i = 0; i < 4; i++)
        list_put(&cells, i, millivolts[i] > 0 ? millivolts[i] * MILLIVOLT : VALUE_UNKNOWN);
    balancing_decide(&balancing, &cells, charging, bleeding);
    for (size_t i = 0; i < 4; i++)
        digits[i] = set_has(bleeding, i) ? '1' : '0';
    return digits;
}

static void each_policy_bleeds_the_cells_that_its_source_says(UNUSED void **state)
{
    static const struct {
        enum balancing_policy policy;
        int millivolts[4];
        const char *charging, *otherwise;
    } cases[] = {
        {BALANCING_NONE, {3700, 3900, 3700, 3700}, "0000", "0000"},
        {BALANCING_AUTOBMS, {3700, 3739, 3740, 3800}, "0011", "0000"},
        {BALANCING_AUTOBMS, {3200, 3300, 3399, 3200}, "0000", "0000"},
        {BALANCING_LOWEST, {3700, 3706, 3707, 0}, "0010", "0000"},
        {BALANCING_HALVING, {3700, 3710, 3740, 3760}, "0001", "0000"},
        {BALANCING_HALVING, {3700, 3710, 3713, 3720}, "0011", "0000"},
        {BALANCING_HALVING, {3700, 3703, 3705, 3706}, "0000", "0000"},
        {BALANCING_MEAN, {3700, 3700, 3708, 3712}, "0001", "0000"},
        {BALANCING_MEAN, {3700, 3715, 3715, 3715}, "0111", "0000"},
        {BALANCING_HYSTERESIS, {2100, 2121, 2122, 2100}, "0010", "0010"},
        {BALANCING_MEAN, {0, 0, 0, 0}, "0000", "0000"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_string_equal(decide(cases[i].policy, cases[i].millivolts, true, &(struct set){0}),
                            cases[i].charging);
        assert_string_equal(decide(cases[i].policy, cases[i].millivolts, false, &(struct set){0}),
                            cases[i].otherwise);
    }
}

static void a_bleeding_cell_goes_on_to_the_lower_threshold(UNUSED void **state)
{
    struct set bleeding = {SET_KNOWN, {0xE}};

    assert_string_equal(decide(BALANCING_AUTOBMS, (int[]){3700, 3719, 3720, 3730}, true, &bleeding),
                        "0011");
    assert_string_equal(
        decide(BALANCING_HYSTERESIS, (int[]){2100, 2120, 2114, 2115}, true, &bleeding), "0001");
}

static void the_lead_acid_cell_follows_ceraolo(UNUSED void **state)
{
    static struct battery battery;
    const struct battery_spec spec = {"lead-acid", 1, 4, .thermal_k_per_w = 0.2,
                                      .thermal_s = 10800};
    double soc = 1, drop_v = 0, temp_c = 25, current_a = 8;
    struct error error;

    assert_ok(battery_init(&battery, &spec, &(struct options){0}, &error), error);
    battery_set_soc(&battery, 0, 1);
    for (int second = 0; second < 1200; second++) {
        double ohms = 0.002 * (1 - 0.3 * (1 - soc)) + 0.007811, kept = 5000.0 / 5001;
        double emf_v = 2.135 - 0.00058 * (273 + temp_c) * (1 - soc);

        assert_true(fabs(battery_cell_v(&battery, 0, -current_a) -
                         (emf_v - drop_v - ohms * current_a)) < 1e-4);
        battery_step(&battery, -current_a, 1);
        temp_c += (25 + 0.2 * current_a * (ohms * current_a + drop_v) - temp_c) / 10800;
        drop_v = kept * drop_v + (1 - kept) * 0.00018295 * current_a;
        soc -= current_a / 3600 / 4;
    }
    assert_true(temp_c > 25.01 && fabs(battery.cells[0].temp_c - temp_c) < 1e-4);
    battery_free(&battery);
}

static struct balance_trial_result try(const char *pairs, enum balancing_policy policy)
{
    static struct balance_trial trial;
    struct options options = options_of(pairs);
    struct balance_trial_result result;
    struct error error;

    assert_ok(balance_trial_init(&trial, &options, &error), error);
    assert_ok(balance_trial_run(&trial, policy, NULL, NULL, &result, &error), error);
    balance_trial_free(&trial);
    options_free(&options);
    return result;
}

static void balancing_gives_back_what_it_bleeds_from_a_cell_ahead(UNUSED void **state)
{
    const char *pack = "cells=2;spread=0;ahead_pct=10";
    struct balance_trial_result even = try("cells=2;spread=0", BALANCING_LOWEST);
    struct balance_trial_result none = try(pack, BALANCING_NONE),
                                lowest = try(pack, BALANCING_LOWEST);

    assert_true(even.bled_ah == 0 && none.bled_ah == 0);
    assert_true(fabs(even.delivered_ah - none.delivered_ah - 0.5) < 0.01);
    assert_true(fabs(lowest.bled_ah - 0.1 * lowest.charge_s / 3600) < 0.001);
    assert_true(fabs(lowest.delivered_ah - none.delivered_ah - lowest.bled_ah) < 0.02);
    assert_true(lowest.sigma_mv < none.sigma_mv);
}

/* A text rig on a simulated clock, with a line for each minute of its cells' life. */
static struct {
    struct emulator_host host;
    const struct emulator *emulator;
    void *state;
    int64_t now;
    struct buffer line;
} rig;

static void keep_line(UNUSED struct emulator_host *host, const void *bytes, size_t size)
{
    buffer_clear(&rig.line);
    buffer_append(&rig.line, bytes, size - strlen("\r\n"));
}

static int open_rig(void **state)
{
    struct options options = options_of(*state);
    struct pack_spec spec;
    struct error error;

    rig.emulator = emulator_find("text", &error);
    assert_ok(rig.emulator->choose_pack(&options, &spec, &error), error);
    rig.host = (struct emulator_host){pack_create(&spec, &options, &error), MINUTE,
                                      .send_bytes = keep_line};
    assert_ok(rig.state = rig.emulator->create(&options, &rig.host, &error), error);
    options_free(&options);
    return 0;
}

static int close_rig(UNUSED void **state)
{
    rig.emulator->destroy(rig.state);
    pack_destroy(rig.host.pack);
    buffer_free(&rig.line);
    return 0;
}

static const char *next_state(void)
{
    rig.now = rig.emulator->tick(rig.state, rig.now);
    return strrchr(rig.line.data, rig.line.data[0] == 'B' ? ',' : ';') + 1;
}

/* The state that follows the present one, if that ends within a day. */
static const char *state_after(const char *present)
{
    for (int64_t end = rig.now + DAY; rig.now < end;) {
        const char *state = next_state();

        if (strcmp(state, present) != 0)
            return state;
    }
    return present;
}

static bool press(const char *name)
{
    struct error error;
    size_t i = 0;

    while (strcmp(rig.emulator->controls[i].name, name) != 0)
        i++;
    return rig.emulator->control(rig.state, i, "", rig.now, &error);
}

static void hold(const char *name, const char *value)
{
    struct error error;

    assert_ok(pack_override(rig.host.pack, name, value, &error), error);
}

static int32_t reading(enum reading name)
{
    return pack_latest(rig.host.pack)->readings[name];
}

static void the_nmc_rig_goes_through_its_seven_states(UNUSED void **state)
{
    press("charge");
    assert_string_equal(next_state(), "charge");
    assert_string_equal(state_after("charge"), "over-voltage");
    assert_string_equal(state_after("over-voltage"), "over-voltage");
    assert_int_equal(reading(READING_CURRENT_A), 0);

    press("discharge");
    press("reset");
    assert_string_equal(next_state(), "off1");
    press("reset");
    assert_string_equal(next_state(), "off2");
    press("reset");
    assert_string_equal(next_state(), "standby");
    assert_string_equal(next_state(), "discharge");
    assert_int_equal(reading(READING_CURRENT_A), -4000);
    assert_contains(rig.line.data, ",00000000000000,");
    assert_string_equal(state_after("discharge"), "under-voltage");
}

static void under_voltage_outranks_over_voltage(UNUSED void **state)
{
    hold("cell1_v", "4.2");
    hold("cell2_v", "2.9");
    assert_string_equal(next_state(), "under-voltage");
}

static void the_lead_acid_charger_holds_current_and_then_voltage(UNUSED void **state)
{
    assert_string_equal(next_state(), "cc");
    assert_int_equal(reading(READING_CURRENT_A), 2100);
    assert_contains(rig.line.data, ";-2.100;");
    assert_string_equal(state_after("cc"), "cv");
    assert_string_equal(state_after("cv"), "wait");
    assert_int_equal(reading(READING_HIGHEST_CELL_V), 2145 * MILLIVOLT);
    assert_in_range(reading(READING_CURRENT_A), 800, 1000);
    assert_string_equal(state_after("wait"), "idle");
    assert_string_equal(state_after("idle"), "discharge");
    assert_string_equal(state_after("discharge"), "cc");
}

static void the_lead_acid_alarms_latch(UNUSED void **state)
{
    static const char *const cases[][4] = {
        {"charge", "temp1_c", "50", "50.1"},    {"discharge", "current_a", "-49.2", "-49.3"},
        {"rest", "cell2_v", "2", "1.999"},      {"discharge", "cell2_v", "2.135", "2.136"},
        {"charge", "cell2_v", "2.15", "2.151"},
    };

    rig.host.interval = SECOND;
    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_true(press(cases[i][0]));
        hold(cases[i][1], cases[i][2]);
        assert_string_not_equal(next_state(), "alarm");
        hold(cases[i][1], cases[i][3]);
        assert_string_equal(next_state(), "alarm");
        hold(cases[i][1], NULL);
        assert_string_equal(next_state(), "alarm");
        assert_int_equal(reading(READING_CURRENT_A), 0);
        assert_false(press("charge"));
        press("reset");
    }
}

#define on_rig(test, pairs)                                                                        \
    cmocka_unit_test_prestate_setup_teardown(test, open_rig, close_rig, (char[]){pairs})

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_policy_bleeds_the_cells_that_its_source_says),
        cmocka_unit_test(a_bleeding_cell_goes_on_to_the_lower_threshold),
        cmocka_unit_test(the_lead_acid_cell_follows_ceraolo),
        cmocka_unit_test(balancing_gives_back_what_it_bleeds_from_a_cell_ahead),
        on_rig(the_nmc_rig_goes_through_its_seven_states, "noise=0"),
        on_rig(under_voltage_outranks_over_voltage, "noise=0"),
        on_rig(the_lead_acid_charger_holds_current_and_then_voltage, "rig=lead-acid;noise=0"),
        on_rig(the_lead_acid_alarms_latch, "rig=lead-acid;noise=0"),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
