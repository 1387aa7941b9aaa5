/* CANopen profiles: what they can say, their errors, and drafts from EDS files. */
#include "tests/unit/support.h"

#include <string.h>

#include "protocol/canopen/draft.h"
#include "protocol/canopen/profile.h"
#include "tests/unit/driver_bench.h"

#define READING "[reading soc_pct]\nobject = 6081\ntype = u8\n"
#define PARAM "[param limit_v]\nobject = 2000\ntype = u8\n"

static struct bench *open_profile(const char *text)
{
    struct buffer option = {0};

    buffer_printf(&option, "profile=%s", scratch_file("profile.ini", text, strlen(text)));

    struct bench *bench = bench_open("canopen", DRIVER_OFFLINE, option.data);
    buffer_free(&option);
    return bench;
}

static void reply(struct bench *bench, const char *hex)
{
    bench_frame_hex(bench, 0x581, hex);
}

static void reads_every_kind_of_object(void **state UNUSED)
{
    struct bench *bench = open_profile(
        "[reading cell1_v]\nobject = 0x2000:0x0A-11\ntype = u16\nscale = 0,001\ninvalid = 0xFFFF\n"
        "[reading cell3_v]\nobject = 2001\ntype = f32\n"
        "[reading temp1_c]\nobject = 2002\ntype = u8\noffset = -40\n"
        "[reading current_a]\nobject = 2003\ntype = i32\nscale = -1/100\n"
        "[reading charge_fet]\nobject = 2004\ntype = u16\nbit = 9\n"
        "[flags]\nobject = 2004\ntype = u16\nbit = 9 ignore\nbit = 0 over_current\n"
        "[balancing]\nobject = 2005\ntype = u8\n");

    reply(bench, "4B 0020 0A 409C0000"); /* 40 V, which no cell has */
    reply(bench, "4B 0020 0B FFFF0000");
    reply(bench, "43 0120 00 00005040");
    reply(bench, "4F 0220 00 1E000000");
    reply(bench, "43 0320 00 50C30000");
    reply(bench, "4B 0420 00 05020000");
    reply(bench, "4F 0520 00 06000000");
    assert_contains(buffer_text(&bench->json),
                    "\"cells_v\":[null,null,3.25],\"temps_c\":[-10],\"balancing\":[2,3],");
    assert_contains(buffer_text(&bench->json), "\"current_a\":-500,");
    assert_contains(buffer_text(&bench->json),
                    "\"charge_fet\":true,\"flags\":[\"over_current\",\"alarm_bit_2\"]");
    assert_contains(buffer_text(&bench->notices), "object 2000:10 reads 40000");
    bench_close(bench);
}

static void every_step_of_an_odd_scale_comes_back_as_itself(void **state UNUSED)
{
    static const char text[] =
        READING "[param limit_v]\nobject = 2000\ntype = u16\nscale = 1/1024\nmin = 0\nmax = 60\n";
    struct error error;
    struct profile *profile = profile_read(text_from_memory("own.ini", text, strlen(text)), &error);
    uint32_t bits;

    assert_ok(profile, error);
    assert_int_equal(profile->params[0].step, MICRO(0.001));
    for (int64_t value = 0; value <= MICRO(60); value += MICRO(0.001)) {
        assert_true(profile_param_bits(&profile->entries[1], value, &bits));
        assert_int_equal(profile_param_value(profile, &profile->entries[1], bits), value);
    }
    profile_free(profile);
}

static void names_the_line_and_the_cause_of_an_error(void **state UNUSED)
{
    static const char *const cases[][3] = {
        {"", "own.ini", "needs a [reading] or [flags]"},
        {READING "nonsense\n", "own.ini:4", "expected [section] or key = value"},
        {READING "[raeding pack_v]\n", "own.ini:4", "the nearest is \"reading\""},
        {READING "scael = 1\n", "own.ini:4", "the nearest is \"scale\""},
        {READING "scale = 0\n", "own.ini:4", "not a scale"},
        {READING "scale = 1/0\n", "own.ini:4", "not a scale"},
        {READING "min = 5\nmax = 4\n", "own.ini:1", "min (5) is above max (4)"},
        {READING "bit = 8\n", "own.ini:4", "bit"},
        {READING "direction = 2002\n", "own.ini:1", "needs the key charging"},
        {READING READING, "own.ini:4", "soc_pct has a section already"},
        {READING "[board]\nnode = 128\n", "own.ini:5", "127"},
        {"[reading pack_volts]\n", "own.ini:1", "the nearest is \"pack_v\""},
        {"[reading pack_v]\ntype = u8\n", "own.ini:1", "needs the key object"},
        {"[reading pack_v]\nobject = 16060\ntype = u8\n", "own.ini:2", "is not an object"},
        {"[reading pack_v]\nobject = 6060:1-2\ntype = u8\n", "own.ini:2", "room for 1"},
        {"[reading pack_v]\nobject = 6060\ntype = u64\n", "own.ini:3", "u64"},
        {"[reading pack_v]\nobject = 6060\ntype = text\n", "own.ini:1", "only an identity"},
        {"[flags]\nobject = 1001\ntype = u8\nbit = 1 over_curent\n", "own.ini:1", "over_current"},
        {READING PARAM "min = 0\n", "own.ini:4", "needs the key max"},
        {READING PARAM "min = 0\nmax = 256\n", "own.ini:4", "does not fit the type u8"},
        {READING PARAM "min = 0\nmax = 9\ndefault = 10\n", "own.ini", "outside its range"},
        {READING PARAM "read_only = yes\n" PARAM, "own.ini:8", "already that of limit_v"},
        {READING "[param <b>]\nobject = 2000\ntype = u8\n", "own.ini:4", "needs a name"},
        {READING "[rule odd]\nneeds = a < b\n", "own.ini", "rule odd"},
    };
    struct error error;

    for (size_t i = 0; i < COUNT(cases); i++) {
        assert_null(
            profile_read(text_from_memory("own.ini", cases[i][0], strlen(cases[i][0])), &error));
        assert_contains(error.message, cases[i][1]);
        assert_contains(error.message, cases[i][2]);
    }
}

static struct draft_summary draft(const char *sheet, struct buffer *profile)
{
    struct draft_summary summary;
    struct error error;
    struct eds eds;

    assert_ok(eds_read(&eds, text_from_memory("own.eds", sheet, strlen(sheet)), &error), error);
    assert_ok(profile_draft(&eds, profile, &summary, &error), error);
    eds_free(&eds);
    return summary;
}

#define OBJECT(heading, name, type, access)                                                        \
    "[" heading "]\r\nParameterName=" name "\r\nDataType=" type "\r\nAccessType=" access "\r\n"

/* clang-format off */
static const char module_sheet[] =
    "; Windows-1252, with CRLF\r\n[DeviceInfo]\r\nProductName=Module 48\r\n"
    OBJECT("1000", "Device type", "0x0007", "ro") "DefaultValue=0x000801A2\r\n"
    OBJECT("6060", "Battery voltage", "0x0007", "ro")
    OBJECT("2000", "Cell voltages", "0x0006", "ro") "CompactSubObj=2\r\n"
    OBJECT("2001", "Cell 3 voltage [mV]", "0x0006", "ro")
    "[2002]\r\nParameterName=Status\r\nObjectType=0x9\r\n"
    OBJECT("2002sub0", "Highest sub-index supported", "0x0005", "const")
    OBJECT("2002sub1", "Charge current limit (A)", "0x0006", "ro")
    OBJECT("2002sub2", "PackCurrent (0.1 A)", "0x0003", "ro")
    OBJECT("2002subA", "Temperature [0.1 \xb0" "C]", "0x0003", "ro")
    OBJECT("2002subB", "Ambient temperature", "0x0003", "ro")
    OBJECT("2002subC", "Uptime", "0x001B", "ro")
    OBJECT("2100", "Cold cut-off", "0x0003", "rw")
        "Unit=degC\r\nFactor=0.1\r\nLowLimit=0xFF38\r\nHighLimit=100\r\nDefaultValue=$NODEID+1\r\n"
    OBJECT("2101", "Relay A", "0x0001", "rw")
    OBJECT("2102", "Relay A", "0x0001", "rw");
/* clang-format on */

static void a_draft_loads_and_reads_the_board(void **state UNUSED)
{
    struct buffer profile = {0};
    struct draft_summary summary = draft(module_sheet, &profile);
    struct bench *bench = open_profile(profile.data);

    reply(bench, "4F 0110 00 00000000");
    reply(bench, "4B 0020 01 740E0000");
    reply(bench, "4B 0020 02 750E0000");
    reply(bench, "4B 0120 00 760E0000");
    reply(bench, "4B 0220 02 85FF0000");
    reply(bench, "4B 0220 0A F5000000");
    reply(bench, "43 6060 00 00D00000");
    assert_contains(buffer_text(&bench->json), "\"cells_v\":[3.7,3.701,3.702],\"temps_c\":[24.5],"
                                               "\"pack_v\":52,\"current_a\":-12.3,");
    assert_contains(profile.data, "# [reading ambient_temp_c]\n# object = 2002:11\n");
    assert_contains(profile.data, "2002:12   other  r-  Status: Uptime\n");
    assert_memory_equal(&summary, (&(struct draft_summary){6, 1, 3, 2}), sizeof summary);

    const struct param_table *table = driver_params(&bench->instance);
    assert_string_equal(table->params[0].name, "cold_cut_off_c");
    assert_int_equal(table->params[0].min, MICRO(-20));
    assert_int_equal(table->params[0].max, MICRO(10));
    assert_string_equal(table->params[1].name, "relay_a_raw");
    assert_string_equal(table->params[2].name, "relay_a_2102_0");
    for (size_t i = 0; i < table->count; i++)
        assert_true(table->params[i].read_only);
    bench_close(bench);
    buffer_free(&profile);
}

static void another_kind_of_device_is_not_read_as_a_battery(void **state UNUSED)
{
    struct buffer profile = {0};

    draft(OBJECT("1000", "Device type", "7", "ro") "DefaultValue=0x20192\n" OBJECT(
              "6060", "Modes of operation", "2", "ro") "[DeviceComissioning]\nNodeID=0x12\n",
          &profile);
    assert_null(strstr(profile.data, "pack_v"));
    assert_null(strstr(profile.data, "signature"));
    assert_contains(profile.data, "node = 18\n");
    bench_close(open_profile(profile.data));
    buffer_free(&profile);
}

static void a_draft_of_a_huge_dictionary_still_loads(void **state UNUSED)
{
    static const char *const names[] = {"Cell voltage mV", "Temperature (C)", "Cell SOC %",
                                        "Cell SOH %", "[%] ] = ; # 7"};
    struct buffer sheet = {0}, profile = {0};

    for (size_t i = 0; i < 4 * COUNT(names); i++)
        buffer_printf(&sheet, OBJECT("%zX", "%s", "6", "%s") "CompactSubObj=254\n", 0x2000 + i,
                      names[i % COUNT(names)], i % COUNT(names) == 4 ? "rw" : "ro");
    assert_int_equal(draft(sheet.data, &profile).params, PARAM_MAX);
    bench_close(open_profile(profile.data));
    buffer_free(&sheet);
    buffer_free(&profile);
}

static void refuses_what_is_no_data_sheet(void **state UNUSED)
{
    struct error error;
    struct eds eds;

    assert_false(eds_read(&eds, text_from_memory("own.eds", READING, strlen(READING)), &error));
    assert_contains(error.message, "own.eds: this is no EDS file");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_every_kind_of_object),
        cmocka_unit_test(every_step_of_an_odd_scale_comes_back_as_itself),
        cmocka_unit_test(names_the_line_and_the_cause_of_an_error),
        cmocka_unit_test(a_draft_loads_and_reads_the_board),
        cmocka_unit_test(another_kind_of_device_is_not_read_as_a_battery),
        cmocka_unit_test(a_draft_of_a_huge_dictionary_still_loads),
        cmocka_unit_test(refuses_what_is_no_data_sheet),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
