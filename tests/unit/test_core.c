#include "tests/unit/support.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/channel.h"
#include "core/decimal.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/options.h"
#include "core/random.h"
#include "core/timestamp.h"
#include "core/units.h"
#include "core/utf8.h"
#include "formats/logs/sample_json.h"

static void test_decimals_round_trip(void **state UNUSED)
{
    struct random random = {1};

    assert_string_equal(decimal_text(37010, 4).text, "3.701");
    assert_string_equal(decimal_text(-5, 3).text, "-0.005");
    assert_string_equal(decimal_text(0, 3).text, "0");
    for (int i = 0; i < 10000; i++) {
        int64_t value = random_between(&random, -999999999999, 999999999999), back;
        int decimals = (int)random_between(&random, 0, 6);

        assert_int_equal(decimal_parse(decimal_text(value, decimals).text, decimals, &back, NULL),
                         DECIMAL_EXACT);
        assert_true(back == value);
    }
}

static void test_quantities_as_people_type_them(void **state UNUSED)
{
    static const char *const good[] = {"4.15", "4,15", "4150mV", "4.15 V", " +4.150v", "415e-2"};
    static const char *const bad[] = {"", "V", "4.15 A", "4.1.5", "nan", "1e99", "4.1500001"};
    struct error error;
    int64_t value;

    for (size_t i = 0; i < COUNT(good); i++) {
        assert_ok(quantity_parse(good[i], "V", 6, &value, &error), error);
        assert_int_equal(value, 4150000);
    }
    for (size_t i = 0; i < COUNT(bad); i++)
        assert_false(quantity_parse(bad[i], "V", 6, &value, &error));
    assert_ok(duration_parse("1.5 min", &value, &error), error);
    assert_int_equal(value, 90000);
    assert_ok(size_parse("2 MiB", &value, &error), error);
    assert_int_equal(value, 2 << 20);
}

static void test_calendar_agrees_with_the_c_library(void **state UNUSED)
{
    struct random random = {2};

    for (int i = 0; i < 10000; i++) {
        time_t seconds = (time_t)random_between(&random, INT32_MIN, INT32_MAX);
        int64_t time_ms = seconds * SECOND + 7, back;
        char expected[32];
        struct tm parts;

        strftime(expected, sizeof expected, "%Y-%m-%dT%H:%M:%S.007Z", gmtime_r(&seconds, &parts));
        assert_string_equal(timestamp_text(time_ms).text, expected);
        assert_true(timestamp_parse(expected, &back));
        assert_true(back == time_ms);
    }
}

static void test_times_as_people_type_them(void **state UNUSED)
{
    struct error error;
    int64_t time_ms;

    assert_true(timestamp_parse("2100-03-01 00:30+01:00", &time_ms));
    assert_string_equal(timestamp_text(time_ms).text, "2100-02-28T23:30:00.000Z");
    assert_false(timestamp_parse("2026-02-29", &time_ms));
    assert_ok(timestamp_parse_bound("-2h", DAY, &time_ms, &error), error);
    assert_int_equal(time_ms, 22 * HOUR);
    assert_ok(timestamp_parse_bound("1970-01-01T08:00:00 01:00", DAY, &time_ms, &error), error);
    assert_int_equal(time_ms, 7 * HOUR);
    assert_false(timestamp_parse_bound("soon", DAY, &time_ms, &error));
    assert_contains(error.message, "soon");
}

static void test_text_stays_printable(void **state UNUSED)
{
    char out[16], small[4];

    utf8_copy(out, "a\x1b[2J\n\xff\xc2\x9b\xc2\xb0");
    assert_null(strpbrk(out, "\x1b\n\xff\x9b"));
    assert_contains(out, "\xc2\xb0");
    utf8_copy(small, "ab\xc2\xb0");
    assert_string_equal(small, "ab");
}

static void test_channel_names_round_trip(void **state UNUSED)
{
    static struct sample sample;
    static struct channel channels[CHANNEL_MAX];
    struct channel found;
    struct error error;

    for (size_t i = 0; i < LIST_COUNT; i++)
        sample.lists[i].count = LIST_MAX;
    assert_int_equal(sample_channels(&sample, channels), CHANNEL_MAX);
    for (size_t i = 0; i < CHANNEL_MAX; i++) {
        assert_true(channel_find(channel_name(channels[i]).text, &found));
        assert_memory_equal(&found, &channels[i], sizeof found);
    }
    assert_false(channel_find("cell513_v", &found));
    assert_false(channel_parse("curent_a", &found, &error));
    assert_contains(error.message, "current_a");
}

static void test_nothing_is_derived_from_an_unknown_cell(void **state UNUSED)
{
    static struct sample sample;
    struct buffer json = {0};

    sample_clear(&sample);
    sample.time_ms = 0;
    list_put(&sample.lists[LIST_CELLS_V], 0, 37010);
    list_put(&sample.lists[LIST_CELLS_V], 2, 37530);
    sample.readings[READING_CURRENT_A] = 1250;
    set_put(&sample.balancing, 2, true);
    sample_invert_current(&sample);
    sample_derive(&sample);
    sample_write_json(&json, "pack", &sample);
    assert_string_equal(json.data,
                        "{\"device\":\"pack\",\"time\":\"1970-01-01T00:00:00.000Z\","
                        "\"cells_v\":[3.701,null,3.753],\"balancing\":[3],\"pack_v\":null,"
                        "\"current_a\":-1.25,\"power_w\":null,\"lowest_cell_v\":3.701,"
                        "\"highest_cell_v\":3.753,\"cell_spread_mv\":52}");
    buffer_free(&json);
}

static void test_units_convert_however_they_are_spelled(void **state UNUSED)
{
    static const struct {
        double number;
        const char *from, *to;
        double expected;
    } cases[] = {
        {3300, "mv", "Volts", 3.3}, {3.3, "VDC", "mV", 3300},  {5, "µV", "V", 5e-6},
        {2, "amps", "mA", 2000},    {7200, "As", "Ah", 2},     {1500, "Wh", "kWh", 1.5},
        {300, "K", "°C", 26.85},    {212, "degF", "C", 100},   {100, "celsius", "°F", 212},
        {25000, "m°C", "°C", 25},   {90, "minutes", "h", 1.5}, {50, "pct", "%", 50},
    };
    struct scale scale;
    int64_t value;

    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_true(unit_conversion(cases[i].from, cases[i].to, &scale));
        assert_true(fabs(scale_apply(scale, cases[i].number) / cases[i].expected - 1) < 1e-12);
    }
    assert_false(unit_conversion("mA", "V", &scale));
    assert_false(unit_conversion("", "", &scale));
    assert_false(unit_conversion("volta", "V", &scale));
    assert_true(quantity_parse("4.15 volts", "mV", 0, &value, &(struct error){0}));
    assert_int_equal(value, 4150);
    assert_false(quantity_parse("300 K", "°C", 3, &value, &(struct error){0}));
}

static void test_one_rule_finds_the_hottest_and_coldest(void **state UNUSED)
{
    const int32_t no = VALUE_ABSENT, unknown = VALUE_UNKNOWN;
    const struct {
        int32_t probes[2], pack, told_lowest, told_highest, lowest, highest;
    } cases[] = {
        {{no, no}, no, no, no, no, no},
        {{20, -5}, no, no, no, -5, 20},
        {{unknown, 7}, no, no, no, 7, 7},
        {{unknown, unknown}, no, no, no, unknown, unknown},
        {{no, no}, 25, no, no, 25, 25},
        {{20, 22}, 25, no, no, 20, 25},
        {{20, 22}, no, 10, 40, 10, 40},
        {{9000, 41000}, no, 10000, 40000, 9000, 41000},
        {{9700, 40300}, no, 10000, 40000, 10000, 40000}, /* the board has rounded them */
        {{20, 22}, no, unknown, unknown, 20, 22},
        {{no, no}, 25, 10, 24, 10, 24},
    };
    static struct sample sample;

    for (size_t i = 0; i < COUNT(cases); i++) {
        sample_clear(&sample);
        for (size_t probe = 0; probe < 2 && cases[i].probes[probe] != no; probe++)
            list_put(&sample.lists[LIST_TEMPS_C], probe, cases[i].probes[probe]);
        sample.readings[READING_PACK_TEMP_C] = cases[i].pack;
        sample.readings[READING_LOWEST_TEMP_C] = cases[i].told_lowest;
        sample.readings[READING_HIGHEST_TEMP_C] = cases[i].told_highest;
        sample.readings[READING_FET_TEMP_C] = 99;
        sample.readings[READING_AMBIENT_TEMP_C] = -99;

        if (value_known(cases[i].probes[1]))
            assert_true(sample_highest_temp(&sample) >= cases[i].probes[1]);
        sample_derive_absent(&sample);
        assert_true(sample.readings[READING_HIGHEST_TEMP_C] ==
                    (cases[i].told_highest == no ? cases[i].highest : cases[i].told_highest));
        sample_derive(&sample);
        assert_true(sample.readings[READING_LOWEST_TEMP_C] == cases[i].lowest);
        assert_true(sample.readings[READING_HIGHEST_TEMP_C] == cases[i].highest);
    }
}

static void test_a_confined_value_names_no_file_outside_its_folder(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"car.dbc", "/uploads/car.dbc"},
        {"/etc/passwd", "/uploads/_etc_passwd"},
        {"../../bmsd.db", "/uploads/.._.._bmsd.db"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct options given = {.directory = xstrdup("/etc")}, copy = {0};

        options_add(&given, "any", cases[i][0], NULL);
        given.entries[0].confined_to = xstrdup("/uploads");
        options_add_all(&copy, &given);
        options_set(&copy, "other", "1");

        char *path = options_path(&copy, "any");
        assert_string_equal(path, cases[i][1]);
        free(path);
        options_free(&copy);
        options_free(&given);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_decimals_round_trip),
        cmocka_unit_test(test_quantities_as_people_type_them),
        cmocka_unit_test(test_units_convert_however_they_are_spelled),
        cmocka_unit_test(test_one_rule_finds_the_hottest_and_coldest),
        cmocka_unit_test(test_calendar_agrees_with_the_c_library),
        cmocka_unit_test(test_times_as_people_type_them),
        cmocka_unit_test(test_text_stays_printable),
        cmocka_unit_test(test_a_confined_value_names_no_file_outside_its_folder),
        cmocka_unit_test(test_channel_names_round_trip),
        cmocka_unit_test(test_nothing_is_derived_from_an_unknown_cell),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
