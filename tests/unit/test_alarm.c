#include "tests/unit/support.h"

#include <stdio.h>

#include "analysis/alarms/alarm.h"
#include "analysis/alarms/current_sign.h"
#include "analysis/alarms/temp_rise.h"
#include "tests/unit/driver_bench.h"

static struct alarms alarms;
static struct sample sample;
static struct temp_rise rise;

static bool configure(const char *keys, struct error *error)
{
    struct options options = options_of(keys);
    bool ok = alarm_settings_read(&alarms.settings, &options, false, error);

    options_free(&options);
    alarms_free(&alarms);
    temp_rise_free(&rise);
    sample_clear(&sample);
    for (size_t i = 0; i < 4; i++)
        list_put(&sample.lists[LIST_CELLS_V], i, 37000);
    return ok;
}

static void set_up(const char *keys)
{
    struct error error;

    assert_ok(configure(keys, &error), error);
}

static bool raised_at(enum alarm_id id, int64_t now)
{
    struct observation seen = {&sample, VALUE_ABSENT};

    seen.rise = temp_rise_take(&rise, &seen, now);
    alarms_take_sample(&alarms, &seen, now);
    return alarms_raised(&alarms, id);
}

static bool cell_high_at(int32_t volts, int64_t now)
{
    sample.lists[LIST_CELLS_V].values[2] = volts;
    return raised_at(ALARM_CELL_HIGH, now);
}

static void test_delay_and_hysteresis(void **state UNUSED)
{
    char message[100];

    set_up("alarm_cell_max_v=4.2;alarm_delay=1s;alarm_cell_hysteresis_v=50mV");
    assert_false(cell_high_at(42000, 0));
    assert_false(cell_high_at(43000, 100));
    assert_false(cell_high_at(41900, 900));
    assert_false(cell_high_at(44000, 1000));
    assert_false(cell_high_at(43100, 1999));
    assert_true(cell_high_at(43100, 2000));

    alarm_describe(ALARM_CELL_HIGH, &alarms.passed[ALARM_CELL_HIGH]->present, 42000, TENSE_PAST,
                   message, sizeof message);
    assert_string_equal(message, "Cell 3 rose to 4.31 V, above 4.2 V");
    assert_int_equal(alarms.passed[ALARM_CELL_HIGH]->worst.value, 44000);
    assert_true(cell_high_at(41501, 3000));
    assert_false(cell_high_at(41500, 4000));
}

static void test_unknown_neither_raises_nor_clears(void **state UNUSED)
{
    set_up("alarm_cell_max_v=4.2;alarm_cell_min_v=3;alarm_delay=0");
    assert_false(cell_high_at(VALUE_UNKNOWN, 0));
    assert_false(alarms_raised(&alarms, ALARM_CELL_LOW));
    assert_true(cell_high_at(43000, 1));
    assert_true(cell_high_at(VALUE_UNKNOWN, 2));
    assert_false(cell_high_at(37000, 3));
}

static void test_a_silent_culprit_hides_no_other(void **state UNUSED)
{
    set_up("alarm_cell_max_v=4.2;alarm_delay=0");
    assert_true(cell_high_at(43000, 0));

    const struct alarm *alarm = alarms.passed[ALARM_CELL_HIGH];
    assert_false(value_known(alarm->newcomer.value));
    sample.lists[LIST_CELLS_V].values[0] = 45000;
    assert_true(cell_high_at(VALUE_UNKNOWN, 1));
    assert_int_equal(alarm->newcomer.cell, 1);
    assert_int_equal(alarm->worst.cell, 1);
}

static void test_the_boards_own_extreme_counts(void **state UNUSED)
{
    set_up("alarm_cell_max_v=4.2;alarm_delay=0");
    sample.readings[READING_HIGHEST_CELL_V] = 44000;
    assert_true(cell_high_at(VALUE_UNKNOWN, 0));

    sample.readings[READING_HIGHEST_CELL_V] = 37000;
    set_put(&sample.flags, FLAG_PACK_MISSING, true);
    assert_true(cell_high_at(37000, 1));
    set_put(&sample.flags, FLAG_PACK_MISSING, false);
    assert_false(cell_high_at(37000, 2));
}

static void test_a_small_limit_can_still_be_cleared(void **state UNUSED)
{
    set_up("alarm_charge_current_max_a=0;alarm_delay=0");
    sample.readings[READING_CURRENT_A] = 500;
    assert_true(raised_at(ALARM_CHARGE_CURRENT_HIGH, 0));
    sample.readings[READING_CURRENT_A] = 0;
    assert_false(raised_at(ALARM_CHARGE_CURRENT_HIGH, 1));
}

static void test_zero_degrees_count(void **state UNUSED)
{
    set_up("alarm_temp_min_c=1;alarm_delay=0");
    list_put(&sample.lists[LIST_TEMPS_C], 1, 20000);
    assert_false(raised_at(ALARM_TEMP_LOW, 0));
    sample.lists[LIST_TEMPS_C].values[0] = 0;
    assert_true(raised_at(ALARM_TEMP_LOW, 1));
    assert_int_equal(alarms.passed[ALARM_TEMP_LOW]->present.cell, 1);
}

static void test_where_limits_come_from(void **state UNUSED)
{
    static const struct param params[] = {{"cell_max_v"},           {"cell_min_v"},
                                          {"temp_max_c"},           {"temp_min_c"},
                                          {"charge_current_max_a"}, {"discharge_current_max_a"}};
    const struct param_table table = {params, COUNT(params)};
    const struct param_set set = {{MICRO(3.6), MICRO(2), MICRO(40), MICRO(0), 0, MICRO(-100)}};
    struct param_set unread;

    set_up("alarm_preset=LFP;alarm_temp_max_c=50;alarm_temp_min_c=off");
    alarm_settings_take_params(&alarms.settings, &table, &set);
    param_set_clear(&unread);
    alarm_settings_take_params(&alarms.settings, &table, &unread);
    assert_int_equal(alarms.settings.levels[ALARM_CELL_HIGH].limit, 36000);
    assert_int_equal(alarms.settings.levels[ALARM_CELL_LOW].limit, 25000);
    assert_int_equal(alarms.settings.levels[ALARM_TEMP_HIGH].limit, 50000);
    assert_false(value_known(alarms.settings.levels[ALARM_TEMP_LOW].limit));
    assert_false(value_known(alarms.settings.levels[ALARM_CHARGE_CURRENT_HIGH].limit));
    assert_int_equal(alarms.settings.levels[ALARM_DISCHARGE_CURRENT_HIGH].limit, 100000);
}

static void test_each_direction_of_current(void **state UNUSED)
{
    set_up("alarm_charge_current_max_a=5;alarm_discharge_current_max_a=10;alarm_delay=0");
    sample.readings[READING_CURRENT_A] = -7000;
    assert_false(raised_at(ALARM_CHARGE_CURRENT_HIGH, 0));
    assert_false(raised_at(ALARM_DISCHARGE_CURRENT_HIGH, 0));
    sample.readings[READING_CURRENT_A] = -10001;
    assert_true(raised_at(ALARM_DISCHARGE_CURRENT_HIGH, 1));
    sample.readings[READING_CURRENT_A] = 7000;
    assert_true(raised_at(ALARM_CHARGE_CURRENT_HIGH, 2));
    assert_false(raised_at(ALARM_DISCHARGE_CURRENT_HIGH, 2));
}

static void test_formula_student(void **state UNUSED)
{
    set_up("alarm_preset=formula-student;alarm_cell_max_v=4.1");
    assert_true(alarms.settings.latch);
    list_put(&sample.lists[LIST_TEMPS_C], 0, 60001);
    assert_false(cell_high_at(41500, 0));
    assert_true(cell_high_at(41500, 500));
    assert_false(raised_at(ALARM_TEMP_HIGH, 999));
    assert_true(raised_at(ALARM_TEMP_HIGH, 1000));

    assert_true(alarms_raised(&alarms, ALARM_TEMP_COVERAGE_LOW));
    list_put(&sample.lists[LIST_TEMPS_C], 3, 25000);
    assert_false(raised_at(ALARM_TEMP_COVERAGE_LOW, 1100));
}

static void test_resumed_alarm_keeps_its_limit_until_the_board_gives_one(void **state UNUSED)
{
    static const struct param params[] = {{"cell_max_v"}};
    const struct param_set unread = {{PARAM_NONE}};

    set_up("");
    alarms_resume(&alarms, ALARM_CELL_HIGH, 3, 42000, 0);
    assert_false(cell_high_at(42500, 1));

    alarm_settings_take_params(&alarms.settings, &(struct param_table){params, 1}, &unread);
    alarms_resume(&alarms, ALARM_CELL_HIGH, 3, 42000, 0);
    assert_true(cell_high_at(42500, 1));
    assert_false(cell_high_at(40000, 2));
    assert_false(cell_high_at(45000, 10000));
}

static void test_blips_on_different_cells_do_not_add_up(void **state UNUSED)
{
    int32_t *cells = sample.lists[LIST_CELLS_V].values;

    set_up("alarm_cell_max_v=4.2;alarm_delay=500ms");
    for (int i = 0; i < 8; i++) {
        cells[i % 4] = 43000;
        assert_false(raised_at(ALARM_CELL_HIGH, i * 500));
        cells[i % 4] = 37000;
    }
    cells[3] = 43000;
    assert_true(raised_at(ALARM_CELL_HIGH, 4000));
}

static int32_t warning_level(enum alarm_id id)
{
    return alarms.settings.levels[ALARM_WARNING(id)].limit;
}

static void test_each_critical_limit_has_a_warning_before_it(void **state UNUSED)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        char keys[64];

        snprintf(keys, sizeof keys, "alarm_%s=40", alarm_rules[id].limit_name);
        set_up(keys);
        assert_int_equal(value_known(warning_level(id)),
                         alarm_rules[id].about.severity == SEVERITY_CRITICAL);
        assert_true(!value_known(warning_level(id)) ||
                    alarm_beyond(id, alarms.settings.levels[id].limit, warning_level(id)));
    }

    set_up("alarm_preset=lfp;warn_cell_min_v=2.9;warn_temp_max_c=off");
    assert_int_equal(warning_level(ALARM_CELL_HIGH), 36250);
    assert_int_equal(warning_level(ALARM_CELL_LOW), 29000);
    assert_false(value_known(warning_level(ALARM_TEMP_HIGH)));
    set_up("alarm_preset=lfp;warn_cell_min_v=2.9;alarm_warnings=no");
    assert_false(value_known(warning_level(ALARM_CELL_HIGH)));
    assert_int_equal(warning_level(ALARM_CELL_LOW), 29000);
}

static void test_power(void **state UNUSED)
{
    set_up("alarm_discharge_power_max_w=80kW;alarm_charge_power_max_w=30000;alarm_delay=0");
    sample.readings[READING_POWER_W] = -79000 * 100;
    assert_false(raised_at(ALARM_DISCHARGE_POWER_HIGH, 0));
    assert_false(alarms_raised(&alarms, ALARM_CHARGE_POWER_HIGH));
    sample.readings[READING_POWER_W] = -81000 * 100;
    assert_true(raised_at(ALARM_DISCHARGE_POWER_HIGH, 1));
    sample.readings[READING_POWER_W] = 31000 * 100;
    assert_true(raised_at(ALARM_CHARGE_POWER_HIGH, 2));
    assert_false(alarms_raised(&alarms, ALARM_DISCHARGE_POWER_HIGH));
}

static bool cold_charge_at(const char *preset, int32_t current)
{
    set_up(preset);
    list_put(&sample.lists[LIST_TEMPS_C], 0, -3 * DEGREE);
    sample.readings[READING_FULL_AH] = 100 * AMPERE_HOUR;
    sample.readings[READING_CURRENT_A] = current;
    raised_at(ALARM_CHARGE_TEMP_LOW, 0);
    return raised_at(ALARM_CHARGE_TEMP_LOW, MINUTE);
}

static void test_charging_lithium_below_freezing(void **state UNUSED)
{
    assert_false(cold_charge_at("alarm_preset=lead-acid", 10 * AMPERE));
    assert_false(cold_charge_at("alarm_preset=lfp", -10 * AMPERE));
    assert_false(cold_charge_at("alarm_preset=lfp", AMPERE / 2));
    assert_false(cold_charge_at("alarm_preset=lfp", VALUE_UNKNOWN));
    assert_true(cold_charge_at("alarm_preset=nmc", 10 * AMPERE));
    assert_true(cold_charge_at("alarm_preset=formula-student", 10 * AMPERE));
    assert_true(cold_charge_at("alarm_preset=lfp", 10 * AMPERE));
    sample.readings[READING_CURRENT_A] = 0;
    assert_false(raised_at(ALARM_CHARGE_TEMP_LOW, 2 * MINUTE));
}

/* The worst level that the second of two probes reaches, which stays cooler than the first. */
static enum severity rise_with(int32_t per_minute, int dip_s, int32_t dip)
{
    enum severity worst = SEVERITY_INFO;

    set_up("alarm_preset=lfp");
    list_put(&sample.lists[LIST_TEMPS_C], 0, 45 * DEGREE);
    for (int s = 0; s < 150; s++) {
        bool dips = s >= 25 && s < 25 + dip_s;

        list_put(&sample.lists[LIST_TEMPS_C], 1, 20 * DEGREE + per_minute * s / 60 - dips * dip);
        if (raised_at(ALARM_TEMP_RISE_HIGH, s * SECOND))
            worst = SEVERITY_CRITICAL;
        else if (alarms_raised(&alarms, ALARM_WARNING(ALARM_TEMP_RISE_HIGH)))
            worst = MAX(worst, SEVERITY_WARNING);
    }
    return worst;
}

static void test_a_fast_rise_but_not_a_probe_that_recovers(void **state UNUSED)
{
    assert_int_equal(rise_with(2 * DEGREE, 0, 0), SEVERITY_INFO);
    assert_int_equal(rise_with(0, 60, 50 * DEGREE), SEVERITY_INFO);
    assert_int_equal(rise_with(0, 8, 8 * DEGREE), SEVERITY_INFO);
    assert_int_equal(rise_with(4 * DEGREE, 0, 0), SEVERITY_WARNING);
    assert_int_equal(rise_with(8 * DEGREE, 0, 0), SEVERITY_CRITICAL);
    assert_int_equal(alarms.passed[ALARM_TEMP_RISE_HIGH]->present.cell, 2);
}

/* Of two 100 Ah packs, the second of which is half full. */
static bool first_is_idle(int32_t current, int32_t soc, int32_t other_current)
{
    static struct sample other;
    const struct bank_pack packs[] = {{&sample, 100 * AMPERE_HOUR}, {&other, 100 * AMPERE_HOUR}};
    int32_t share;

    sample_clear(&sample);
    sample_clear(&other);
    sample.readings[READING_CURRENT_A] = current * AMPERE;
    sample.readings[READING_SOC_PCT] = soc * PERCENT;
    other.readings[READING_CURRENT_A] = other_current * AMPERE;
    other.readings[READING_SOC_PCT] = 50 * PERCENT;
    return bank_idlest_pack(packs, COUNT(packs), &share) == packs && share < 5 * PERCENT;
}

static void test_a_pack_is_idle_only_when_it_should_work(void **state UNUSED)
{
    assert_true(first_is_idle(0, 50, 20));
    assert_true(first_is_idle(0, 100, -20));
    assert_false(first_is_idle(0, 100, 20));
    assert_false(first_is_idle(0, 0, -20));
    assert_false(first_is_idle(0, 50, 2));
    assert_false(first_is_idle(-10, 50, 10));
}

static void test_bad_settings(void **state UNUSED)
{
    struct error error;

    assert_false(configure("alarm_preset=lfp;alarm_cell_min_v=3.7", &error));
    assert_contains(error.message, "alarm_cell_min_v has to be below alarm_cell_max_v");
    assert_false(configure("alarm_preset=lfp;warn_cell_max_v=3.7", &error));
    assert_contains(error.message, "warn_cell_max_v has to be below alarm_cell_max_v");
    assert_false(configure("alarm_preset=lpf", &error));
    assert_contains(error.message, "lfp");
    assert_false(configure("alarm_cell_max_v=4.2 A", &error));
    assert_contains(error.message, "alarm_cell_max_v");
}

static bool suspects(int32_t current, int32_t soc_step, int32_t jump)
{
    struct current_sign sign = {0};
    bool suspect = false;

    sample_clear(&sample);
    sample.readings[READING_CURRENT_A] = current;
    for (int i = 0; i < 100; i++) {
        sample.readings[READING_SOC_PCT] = 50000 + i * soc_step + (i > 50 ? jump : 0);
        suspect |= current_sign_is_suspect(&sign, &sample, i * SECOND);
    }
    return suspect;
}

static void test_current_sign(void **state UNUSED)
{
    assert_true(suspects(5000, -100, 0));
    assert_true(suspects(-5000, 100, 0));
    assert_false(suspects(5000, 100, 0));
    assert_false(suspects(5000, 100, -20000));
    assert_false(suspects(50, -100, 0));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_delay_and_hysteresis),
        cmocka_unit_test(test_unknown_neither_raises_nor_clears),
        cmocka_unit_test(test_a_silent_culprit_hides_no_other),
        cmocka_unit_test(test_the_boards_own_extreme_counts),
        cmocka_unit_test(test_a_small_limit_can_still_be_cleared),
        cmocka_unit_test(test_zero_degrees_count),
        cmocka_unit_test(test_where_limits_come_from),
        cmocka_unit_test(test_each_direction_of_current),
        cmocka_unit_test(test_formula_student),
        cmocka_unit_test(test_resumed_alarm_keeps_its_limit_until_the_board_gives_one),
        cmocka_unit_test(test_blips_on_different_cells_do_not_add_up),
        cmocka_unit_test(test_each_critical_limit_has_a_warning_before_it),
        cmocka_unit_test(test_power),
        cmocka_unit_test(test_charging_lithium_below_freezing),
        cmocka_unit_test(test_a_fast_rise_but_not_a_probe_that_recovers),
        cmocka_unit_test(test_a_pack_is_idle_only_when_it_should_work),
        cmocka_unit_test(test_bad_settings),
        cmocka_unit_test(test_current_sign),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
