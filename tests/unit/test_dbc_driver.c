/* The dbc driver: mappings, on our own example and on the public files. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <string.h>

#include "tests/unit/described.h"

#define EXAMPLE_DBC "data/examples/example-bms.dbc"
#define PACK_FRAME "1194 FF83 1F42 0000" /* 45 V, charging at 2.5 A, 50 % */

enum {
    PACK = 0x300,
    CELLS = 0x310,
    PROBE = 0x18ff2200,
};

/* It lasts until the next call. A `mapping` of NULL is the example's own. */
static const char *options_for(const char *dbc, const char *mapping, const char *more)
{
    static char options[2048];

    snprintf(options, sizeof options, "dbc=%s;mapping=%s;%s", dbc,
             mapping ? scratch_file("map.ini", mapping, strlen(mapping))
                     : source_path("data/examples/example-bms.ini"),
             more);
    return options;
}

static struct bench *open_example(const char *mapping, const char *more)
{
    return bench_open("dbc", DRIVER_LIVE, options_for(source_path(EXAMPLE_DBC), mapping, more));
}

static void send_and_wait(struct bench *bench, uint32_t id, const char *hex)
{
    bench_frame_hex(bench, id, hex);
    bench_wait(bench, SECOND);
}

static void the_emulator_reads_true(void **state UNUSED)
{
    struct pair *pair = pair_join(open_example(NULL, ""), "dbc", "");

    pair_hold_all(pair, "cell1_v=3.5;cell12_v=4.2005;current_a=-123.455;temp1_c=-12.3;temp2_c=0;"
                        "soc_pct=63.5;remaining_ah=31.75;cycles=40000;over_temperature=on");
    pair_sample(pair);
    assert_sample(pair->bench, "\"cells_v\":[3.5,");
    assert_sample(pair->bench, ",4.2005],\"temps_c\":[-12.3,0,");
    assert_sample(pair->bench, "\"current_a\":-123.455");
    assert_sample(pair->bench, "\"soc_pct\":63.5");
    assert_sample(pair->bench, "\"remaining_ah\":31.75,\"cycles\":40000,\"output_on\":true,"
                               "\"flags\":[\"over_temperature\"]");

    pair_hold_all(pair, "current_a=10");
    pair_sample(pair);
    assert_true(set_has(&pair->bench->sample.balancing, 11));
    assert_false(set_has(&pair->bench->sample.balancing, 0));
    assert_int_equal(bench_reject_total(pair->bench), 0);
    pair_close(pair);
}

static void invalid_and_placeholder_values_are_unknown(void **state UNUSED)
{
    struct pair *pair = pair_join(open_example(NULL, "cells=11"), "dbc", "cells=10;temps=3");
    struct bench *bench = open_example(NULL, "cells=4;temps=1");

    pair_sample(pair);
    assert_int_equal(pair->bench->sample.lists[LIST_CELLS_V].count, 11);
    assert_sample(pair->bench, ",null],\"temps_c\"");
    assert_sample(pair->bench, ",null],\"balancing\"");
    pair_close(pair);

    bench_frame_hex(bench, PROBE, "01 0AF6"); /* -255 °C */
    bench_frame_hex(bench, CELLS, "F0 FFFFFFFFFFFFFF");
    send_and_wait(bench, PACK, "FFFF FFFF FFFF FFFF");
    assert_sample(bench, "[null,null,null,null],\"temps_c\":[null]");
    assert_sample(bench, "\"pack_v\":null");
    assert_sample(bench, "\"soc_pct\":null");

    bench_frame_hex(bench, PROBE, "00 0000");
    send_and_wait(bench, CELLS, "00 00000000000000");
    assert_sample(bench, "[null,null,null,null],\"temps_c\":[null]");
    bench_close(bench);

    bench = open_example("[pack_v]\nsignal = Voltage\nunknown = 0, 0x1194", "");
    send_and_wait(bench, PACK, PACK_FRAME);
    assert_sample(bench, "\"pack_v\":null");
    send_and_wait(bench, PACK, "FFFF 0000 0000 0000");
    assert_sample(bench, "\"pack_v\":655.35");
    bench_close(bench);
}

static void cut_long_and_foreign_frames(void **state UNUSED)
{
    struct bench *bench = open_example(NULL, "");

    send_and_wait(bench, 0x301, PACK_FRAME);
    bench_frame(bench, &(struct can_message){PACK, true, 8});
    send_and_wait(bench, PACK, "");
    assert_int_equal(bench->sample_count, 0);

    send_and_wait(bench, PACK, "1194 FF");
    assert_sample(bench, "\"pack_v\":45,\"current_a\":null");
    assert_int_equal(bench->rejects[REJECT_LENGTH], 2);
    send_and_wait(bench, PACK, PACK_FRAME "55555555");
    assert_sample(bench, "\"pack_v\":45,\"current_a\":2.5,\"power_w\":112.5,\"soc_pct\":50");
    assert_int_equal(bench->frame_count, 0);
    bench_close(bench);
}

static void each_page_ages_by_itself(void **state UNUSED)
{
    struct bench *bench = open_example(NULL, "cells=8");

    bench_frame_hex(bench, CELLS, "F1 E81C3A87CEA173");
    for (int second = 0; second < 6; second++) {
        send_and_wait(bench, CELLS, "F0 E81C3A87CEA173");
        assert_sample(bench, second < 5 ? "3.7,3.7],\"temps_c\"" : "3.7,null,null,null,null]");
    }
    assert_sample(bench, "module_missing");

    /* Silence makes no samples, and what is yet to come after it has not gone missing. */
    bench_wait(bench, HOUR);
    assert_int_equal(bench->sample_count, 6);
    send_and_wait(bench, PACK, PACK_FRAME);
    assert_sample(bench, "[null,null,null,null,null,");
    assert_sample(bench, "\"flags\":[]");
    bench_close(bench);
}

static void a_busy_bus_is_paced_and_no_flag_is_missed(void **state UNUSED)
{
    struct bench *bench = open_example(NULL, "");

    for (int ms = 0; ms < 10 * SECOND; ms++) {
        bench_frame_hex(bench, PACK, ms == 1234 ? "1194 FF83 1F42 0100" : PACK_FRAME);
        bench_wait(bench, 1);
    }
    assert_int_equal(bench->sample_count, 20);
    assert_contains(bench->json.data, "cell_over_voltage");
    assert_sample(bench, "\"flags\":[]");
    bench_close(bench);
}

static void indexes_conditions_and_units(void **state UNUSED)
{
    static const char dbc[] = "BO_ 2566848768 Group: 5 X\n"
                              " SG_ Index : 0|8@1+ (1,0) [0|0] \"\" X\n"
                              " SG_ B : 24|16@1+ (1,0) [0|0] \"V\" X\n"
                              " SG_ A : 8|16@1+ (1,0) [0|0] \"V\" X\n"
                              "BO_ 1 Left: 2 X\n"
                              " SG_ T10 : 0|8@1+ (1,0) [0|0] \"degF\" X\n"
                              " SG_ T9 : 8|8@1+ (1,0) [0|0] \"V\" X\n"
                              "BO_ 2 Right: 2 X\n"
                              " SG_ T9 : 0|8@1+ (1,0) [0|0] \"\" X\n"
                              " SG_ Full : 8|8@1+ (0.392157,0) [0|0] \"%\" X\n";
    static const char mapping[] = "temps_c = T#\nsoc_pct = Full\n"
                                  "[cells_v]\nsignal = Group.A\nunit = mV\nwhen = Index = 9\n"
                                  "[cells_v]\nsignal = Group.B\nunit = mV\nindex = Index\n"
                                  "count = 3\nstride = 2\n"
                                  "[open_wire]\nsignal = A != 3700\nindex = Index\ncount = 2\n";
    const char *path = scratch_file("own.dbc", dbc, strlen(dbc));
    struct bench *bench =
        bench_open("dbc", DRIVER_LIVE, options_for(path, mapping, "id_mask=0x03FFFF00"));

    bench_frame_hex(bench, 1, "D4 05");
    bench_frame_hex(bench, 2, "07 FF");
    bench_frame_hex(bench, 0x18ff0100, "00 0000 750E");
    bench_frame_hex(bench, 0x0cff01f4, "01 740E 760E");
    send_and_wait(bench, 0x18ff0100, "09 770E 780E");
    assert_sample(bench, "\"cells_v\":[3.703,3.701,null,3.702],\"temps_c\":[5,100,7]");
    assert_sample(bench, "\"soc_pct\":100");
    assert_sample(bench, "open_wire");
    bench_close(bench);
}

static void a_wrong_mapping_is_explained(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"", "map.ini maps nothing"},
        {"\npackv = Voltage", "map.ini:2: unknown reading or flag \"packv\"; the nearest is"},
        {"pack_v = Votlage", "map.ini:1: pack_v: unknown signal \"Votlage\"; the nearest is \"Vol"},
        {"pack_v = Pak.Voltage", "unknown message \"Pak\"; the nearest is \"Pack\""},
        {"pack_v = Cell#", "it needs one signal, but Cells.Cell1 and Cells.Cell2 both match"},
        {"pack_v = Voltage\npack_v = Soc", "map.ini:2: pack_v: pack_v is mapped twice"},
        {"pack_v = Voltage = 3", "only a flag or a switch"},
        {"open_wire = Soc > 3", "only = or !="},
        {"open_wire = Soc = high", "expected raw values"},
        {"[pack_v]\nsignal = Voltage\nsacle = 2", "map.ini:3: unknown key \"sacle\""},
        {"[pack_v]\nunit = V", "names no signal"},
        {"[pack_v]\nsignal = Voltage\nunit = mA", "not a unit for pack_v"},
        {"[cells_v]\nsignal = Cell#\nvalid = Cell#_Ok", "valid: in Cells: unknown signal"},
        {"[cells_v]\nsignal = Cell#\ncount = 13", "the signals give 12"},
        {"[cells_v]\nsignal = Cell#\nfirst = 510", "512 values"},
        {"[temps_c]\nsignal = Temperature\nindex = Number", "say how many"},
        {"[balancing]\nsignal = Balancing\nbits = 13", "only 12 bits"},
        {"cells_v = *C*e*l*l*", "4 wildcards at most"},
    };

    for (size_t i = 0; i < COUNT(cases); i++)
        assert_refused("dbc", options_for(source_path(EXAMPLE_DBC), cases[i][0], ""), cases[i][1]);
    assert_refused("dbc", "", "dbc: give the path");
    assert_refused("dbc", options_for(source_path(EXAMPLE_DBC), NULL, "mapping=foxbm"),
                   "the nearest is \"foxbms\"");
}

static void expect_public(const char *dbc, const char *mapping, const char *more, uint32_t id,
                          const char *hex, const char *part)
{
    struct bench *bench =
        bench_open("dbc", DRIVER_LIVE, options_for(shared_path(dbc), mapping, more));

    send_and_wait(bench, id, hex);
    assert_sample(bench, part);
    bench_close(bench);
}

static void foxbms_by_the_shipped_mapping(void **state UNUSED)
{
    const char *dbc = "data/dbc/foxbms.dbc", *more = "mapping=foxbms;cells=8;temps=2";

    expect_public(dbc, NULL, more, 0x250, "01F67233A19C8CE4", "null,3.3,3.304,3.3,3.3]");
    expect_public(dbc, NULL, more, 0x250, "01D67233A19C8CE4", "null,3.3,null,3.3,3.3]");
    expect_public(dbc, NULL, more, 0x260, "0003EC0000000000", "\"temps_c\":[-20,0]");
    expect_public(dbc, NULL, more, 0x233, "1F401F3FFFFFFB2E", "\"pack_v\":400,\"current_a\":12.34");
    expect_public(dbc, NULL, more, 0x240, "0040800000000000",
                  "[\"cell_over_voltage\",\"cell_under_voltage_warning\"]");
}

static void the_other_public_files_by_short_mappings(void **state UNUSED)
{
    const char *zips = "cells_v = cell#\ntemps_c = therm#\nbalancing = cell#_balancing";
    const char *longhorn = "current_a = Main_Battery_Current\n"
                           "[cells_v]\nsignal = BPS_Voltage_Tap_Data\nindex = BPS_Tap_idx\n"
                           "count = 32\nvalid = BPS_Voltage_Tap_Fault = 0, 3, 4";
    const char *tesla = "cells_v = ID401CellVoltages.Cell#\npack_v = BattVoltage132\n"
                        "current_a = SmoothBattCurrent132";

    expect_public("data/dbc/zips-zre23-bms.dbc", zips, "temps=4", 0x41b, "6400640064006400",
                  "[25.149,25.149,25.149,25.149]");
    expect_public("data/dbc/zips-zre23-bms.dbc", zips, "", 0x418, "050000000000",
                  "\"balancing\":[1,3]");
    expect_public("data/dbc/longhorn-bpscan.dbc", longhorn, "", 0x00a, "00C7CFFF01",
                  "\"current_a\":-12.345");
    expect_public("data/dbc/longhorn-bpscan.dbc", longhorn, "", 0x003, "04D01003",
                  "[null,null,null,null,4.304,null,");
    expect_public("data/dbc/tesla-model3.dbc", tesla, "", 0x132, "A08C85FF00000000",
                  "\"pack_v\":360,\"current_a\":12.3");
    expect_public("data/dbc/tesla-model3.dbc", tesla, "", 0x401, "2300889089908A90",
                  "null,3.7,3.7001,3.7002]");
    expect_public("data/dbc/gm-global-a-hv.dbc", "cells_v = Voltage_#_#_*", "cells=7", 0x200,
                  "17701772BBA02000", "[null,null,null,3.75,3.7513,3.7525,null]");
}

static void a_probe_claims_no_other_board(void **state UNUSED)
{
    assert_probe_is_exact("dbc", options_for(source_path(EXAMPLE_DBC), NULL, ""));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_emulator_reads_true),
        cmocka_unit_test(invalid_and_placeholder_values_are_unknown),
        cmocka_unit_test(cut_long_and_foreign_frames),
        cmocka_unit_test(each_page_ages_by_itself),
        cmocka_unit_test(a_busy_bus_is_paced_and_no_flag_is_missed),
        cmocka_unit_test(indexes_conditions_and_units),
        cmocka_unit_test(a_wrong_mapping_is_explained),
        cmocka_unit_test(foxbms_by_the_shipped_mapping),
        cmocka_unit_test(the_other_public_files_by_short_mappings),
        cmocka_unit_test(a_probe_claims_no_other_board),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
