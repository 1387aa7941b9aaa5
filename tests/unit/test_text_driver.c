/* The text driver: its column list, and all that can happen to a line without a checksum. */
#include "tests/unit/support.h"

#include <string.h>

#include "protocol/lines.h"
#include "tests/unit/described.h"

#define COLUMNS "columns=cell1_v..cell3_v mV, current_a mA, temp1_c"
#define LINE "3701,3702,3703,-1250,-5.5\r\n"

static struct bench *decode(const char *options, const char *text)
{
    struct bench *bench = bench_open("text", DRIVER_OFFLINE, options);

    bench_text(bench, text);
    driver_finish(&bench->instance);
    return bench;
}

static void expect(const char *options, const char *text, const char *part)
{
    struct bench *bench = decode(options, text);

    assert_sample(bench, part);
    bench_close(bench);
}

static void expect_counts(const char *options, const char *text, size_t samples, size_t rejects)
{
    struct bench *bench = decode(options, text);

    assert_int_equal(bench->sample_count, samples);
    assert_int_equal(bench_reject_total(bench), rejects);
    bench_close(bench);
}

static void any_separator_and_spelling(void **state UNUSED)
{
    static const char *const lines[] = {
        LINE,
        "3701;3702;3703;-1250;-5,5\n",
        "3701\t3702\t3703\t-1250\t-5,5\r",
        "  3701   3702 3703 -1250 -5.5  \n",
        "3701 | 3702 | 3703 | -1250 | -5.5\n",
        "3701,3702,3703,-1250,-5.5,\n",
        "V1:3701,V2:3702,V3=3703mV,I: -1.25e3 mA,T=-5.5°C\n",
        "\xef\xbb\xbf\"3701\",0xE76,+3703,-1250,-5.5",
    };

    for (size_t i = 0; i < COUNT(lines); i++)
        expect(COLUMNS, lines[i],
               "\"cells_v\":[3.701,3.702,3.703],\"temps_c\":[-5.5],\"pack_v\":11.106,"
               "\"current_a\":-1.25");
    expect(COLUMNS ";separator=/", "3701/3702/3703/40000/0\n",
           "[0],\"pack_v\":11.106,\"current_a\":40");
}

static void a_capture_saved_as_utf16(void **state UNUSED)
{
    static const char saved[] = "\xff\xfe"
                                "4\0,\0"
                                "2\0\r\0\n\0";
    struct bench *bench = bench_open("text", DRIVER_OFFLINE, "columns=pack_v, current_a");

    bench_bytes(bench, saved, sizeof saved - 1);
    assert_sample(bench, "\"pack_v\":4,\"current_a\":2");
    bench_close(bench);
}

static void scales_and_ranges(void **state UNUSED)
{
    expect("columns=cell3_v..cell1_v / 1024 * 5", "1024,512,768\n", "[3.75,2.5,5]");
    expect("columns=temp1_c*0.1-40, temp2_c K, temp3_c F", "400,263.15,212\n", "[0,-10,100]");
    expect("columns=current_a - 512 * -0.1, soc_pct * 100", "612,0.5\n",
           "\"current_a\":-10,\"soc_pct\":50");
}

static void balancing_flags_and_states(void **state UNUSED)
{
    const char *states = "columns=-, board_state;states=idle, under-voltage: cell_under_voltage";

    expect("columns=balancing", "0101\n", "\"balancing\":[2,4]");
    expect("columns=balancing_mask", "0x11\n", "\"balancing\":[1,5]");
    expect("columns=pack_v, balancing_list", "9,3 12\n", "\"balancing\":[3,12]");
    expect("columns=pack_v, balancing_list", "9,\n", "\"balancing\":[]");
    expect("columns=balancing1..balancing3", "1,0,1\n", "\"balancing\":[1,3]");
    expect("columns=relay_on, open_wire, open_wire", "ON,1,0\n",
           "\"relay_on\":true,\"flags\":[\"open_wire\"]");
    expect(states, "x,Under_Voltage\n", "\"board_state\":1,\"flags\":[\"cell_under_voltage\"]");
    expect(states, "x,0\n", "\"board_state\":0,\"flags\":[]");
    expect(states, "x,other\n", "\"board_state\":null,\"flags\":null");
}

static void placeholders_are_unknown_and_zero_is_not(void **state UNUSED)
{
    expect(COLUMNS, "3701,65535,nan,0,-127\n",
           "[3.701,null,null],\"temps_c\":[null],\"pack_v\":null,\"current_a\":0");
    expect(COLUMNS, "3701,,3703,ovf,0\n", "[0],\"pack_v\":null,\"current_a\":null");
    expect(COLUMNS ";unknown=85, 0x7FFF", "3701,3702,3703,32767,85.00\n",
           "[null],\"pack_v\":11.106,\"current_a\":null");
}

static void only_the_damaged_line_is_lost(void **state UNUSED)
{
    expect_counts(COLUMNS, "c1,c2,c3,i,t\n" LINE, 1, 1);
    expect_counts(COLUMNS,
                  LINE "3701,37\xff"
                       "2,3703,0,0\n" LINE,
                  2, 1);
    expect_counts(COLUMNS, LINE "3701,3.7.2,3703,0,0\n" LINE, 2, 1);
    expect_counts(COLUMNS, LINE "3701,3702\n" LINE, 2, 1);
    expect_counts(COLUMNS, LINE "3701,37" LINE LINE, 2, 1);
    expect_counts(COLUMNS, LINE "3701,3702,3703,-1250,-5", 1, 1);
}

static void a_prefix_finds_the_line_behind_noise(void **state UNUSED)
{
    const char *options = COLUMNS ";prefix=$BMS";

    expect_counts(options, "booting\n$BMS," LINE "debug 1,2\n", 1, 0);
    expect_counts(options, "\x93,7$BMS," LINE "$BMS,3701,3$BMS," LINE, 2, 2);
    expect(options, "$BMS,1,2,3,4,5,6,7\n", "\"temps_c\":[5]");
}

static void longer_lines_and_fields_that_are_not_text(void **state UNUSED)
{
    expect("columns=pack_v, ...", "12.5,7,8\n", "\"pack_v\":12.5");
    expect("columns=-, pack_v", "\xff\x01\xc3,12.5\n", "\"pack_v\":12.5");
}

static void a_line_past_the_limit_is_dropped_whole(void **state UNUSED)
{
    struct bench *bench = bench_open("text", DRIVER_OFFLINE, COLUMNS);

    for (int i = 0; i <= LINE_BYTES_MAX; i++)
        bench_text(bench, " ");
    bench_text(bench, LINE LINE);
    assert_int_equal(bench->sample_count, 1);
    assert_int_equal(bench->rejects[REJECT_LENGTH], 1);
    bench_close(bench);
}

static void a_line_that_was_under_way_is_not_misread(void **state UNUSED)
{
    struct bench *bench = bench_open("text", DRIVER_LIVE, COLUMNS);

    bench_text(bench, "701,3702,3703,-1250,-5.5\n" LINE "3");
    assert_int_equal(bench->sample_count, 1);

    driver_restart(&bench->instance, bench->now);
    bench_wait(bench, MINUTE);
    assert_int_equal(bench->sample_count, 1);
    bench_text(bench, LINE);
    assert_sample(bench, "[3.701,");
    assert_int_equal(bench->sample_count, 2);
    assert_int_equal(bench->sent.length, 0);
    bench_close(bench);
}

static void a_wrong_list_is_explained(void **state UNUSED)
{
    struct bench *bench = decode(COLUMNS, "1,2,3\n");

    assert_contains(bench->notices.data, "they have 3 fields, but `columns` lists 5");
    bench_close(bench);

    assert_refused("text", "", "columns: say what each field");
    assert_refused("text", "columns=-, curent_a",
                   "item 2: unknown reading or flag \"curent_a\"; "
                   "the nearest is \"current_a\"");
    assert_refused("text", "columns=pack_v mA", "\"mA\" is not a unit for pack_v");
    assert_refused("text", "columns=cell1_v..cell4_v, cell2_v", "cell2_v is listed twice");
    assert_refused("text", "columns=cell1_v..temp4_c", "a range such as");
    assert_refused("text", "columns=cells_v", "a range such as");
    assert_refused("text", "columns=pack_v / 0", "cannot be 0");
    assert_refused("text", "columns=est_soc_pct", "the host's own");
    assert_refused("text", "columns=board_state;states=a: pack_v", "not a flag");
}

static void splits_floods_and_probes(void **state UNUSED)
{
    static const char stream[] = "banner\n" LINE "37\0" LINE "1,2,3,4,5\r" LINE;

    assert_any_split("text", COLUMNS, stream, sizeof stream - 1);
    assert_floods_give_nothing("text", COLUMNS);
    assert_probe_is_exact("text", "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_separator_and_spelling),
        cmocka_unit_test(a_capture_saved_as_utf16),
        cmocka_unit_test(scales_and_ranges),
        cmocka_unit_test(balancing_flags_and_states),
        cmocka_unit_test(placeholders_are_unknown_and_zero_is_not),
        cmocka_unit_test(only_the_damaged_line_is_lost),
        cmocka_unit_test(a_prefix_finds_the_line_behind_noise),
        cmocka_unit_test(longer_lines_and_fields_that_are_not_text),
        cmocka_unit_test(a_line_past_the_limit_is_dropped_whole),
        cmocka_unit_test(a_line_that_was_under_way_is_not_misread),
        cmocka_unit_test(a_wrong_list_is_explained),
        cmocka_unit_test(splits_floods_and_probes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
