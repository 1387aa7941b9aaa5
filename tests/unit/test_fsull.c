/* FSULL's modules as one pack, and its master's log. */
#include "tests/unit/support.h"

#include <string.h>

#include "tests/unit/described.h"

#define SMALL "module_cells=2;module_temps=1"

static void send_cell(struct bench *bench, uint32_t id, uint8_t position, unsigned count)
{
    bench_frame(bench, &(struct can_message){id, .length = 5,
                                             .data = {1, position, (uint8_t)count, 0, count >> 8}});
}

static void send_module(struct bench *bench, uint32_t id)
{
    send_cell(bench, id, 0, 37000 + 100 * (id & 0xf));
    send_cell(bench, id, 1, 38000);
    bench_frame_hex(bench, id, "02 00 19 00");
}

static const struct value_list *cells_of(const struct bench *bench)
{
    return &bench->sample.lists[LIST_CELLS_V];
}

static void nine_modules_make_one_pack(void **state UNUSED)
{
    struct pair *pair = pair_open("fsull", "", "fsull", "");

    pair_hold_all(pair, "cell108_v=4.0987;temp324_c=-12;temp1_c=0;temp2_c=131");
    pair_wait(pair, 100);

    const struct sample *sample = &pair->bench->sample, *truth = pack_latest(pair->host.pack);
    assert_int_equal(pair->bench->sample_count, 1);
    assert_int_equal(cells_of(pair->bench)->count, 108);
    assert_memory_equal(cells_of(pair->bench)->values, truth->lists[LIST_CELLS_V].values,
                        108 * sizeof(int32_t));
    assert_int_equal(sample->lists[LIST_TEMPS_C].count, 324);
    assert_sample(pair->bench, "\"temps_c\":[0,131,");
    assert_sample(pair->bench, ",-12],");
    assert_true(set_has(&sample->balancing, 107));
    assert_int_equal(sample->readings[READING_CURRENT_A], VALUE_ABSENT);

    pair_wait(pair, MINUTE);
    assert_int_equal(pair->bench->sample_count, 121);
    assert_int_equal(bench_reject_total(pair->bench), 0);
    pair_close(pair);
}

static void the_published_firmware_has_no_voltages(void **state UNUSED)
{
    struct pair *pair = pair_open("fsull", "", "fsull", "firmware=published;cells=12;temps=36");

    pair_hold_all(pair, "cell3_v=4.1");
    pair_sample(pair);
    assert_sample(pair->bench, "\"cells_v\":[null,null,");
    assert_sample(pair->bench, "\"pack_v\":null");
    assert_true(set_has(&pair->bench->sample.balancing, 2));
    assert_true(value_known(pair->bench->sample.lists[LIST_TEMPS_C].values[35]));
    assert_contains(pair->bench->notices.data, "only the low 8 bits");
    pair_close(pair);
}

static void a_scaled_byte_and_odd_frames(void **state UNUSED)
{
    struct bench *bench = bench_open(
        "fsull", DRIVER_LIVE, "modules=1;module_cells=4;module_temps=0;scale_v=10mV;offset_v=2");

    bench_frame_hex(bench, 1, "01 00 AA 00");
    bench_frame_hex(bench, 1, "01 01 AB 01 00 00 00 00"); /* padded */
    bench_frame_hex(bench, 1, "01 02 88 00 90 55 55");    /* longer */
    bench_frame_hex(bench, 1, "01 0C 00 00 00");          /* the 13th cell */
    bench_frame_hex(bench, 1, "01 03 FF 00 FF");          /* not converted */
    assert_int_equal(bench_reject_total(bench), 0);

    bench_frame_hex(bench, 1, "01 00 00");
    bench_frame_hex(bench, 1, "00 00 00 00 00 00 00 00");
    bench_frame_hex(bench, 1, "FF FF FF FF FF FF FF FF");
    bench_frame_hex(bench, 1, "02 24 19 00");
    bench_frame_hex(bench, 1, "01 00 00 02");
    bench_frame(bench, &(struct can_message){1, true, 4, {1}});
    bench_frame_hex(bench, 0x351, "01 00 00 00");
    bench_wait(bench, SECOND);
    assert_sample(bench, "\"cells_v\":[3.7,3.71,3.7,null],\"balancing\":[2]");
    assert_int_equal(bench->rejects[REJECT_LENGTH], 1);
    assert_int_equal(bench->rejects[REJECT_FORMAT], 4);
    assert_int_equal(bench->frame_count, 0);
    bench_close(bench);
}

static void a_silent_module_is_flagged_until_it_returns(void **state UNUSED)
{
    struct pair *pair = pair_open("fsull", "", "fsull", "cells=36;temps=108");

    pair_sample(pair);
    pair_order(pair, "stop", "2");
    pair_wait(pair, 7 * SECOND);
    assert_sample(pair->bench, "\"pack_v\":null");
    assert_sample(pair->bench, "\"modules\":3,\"modules_online\":2,\"flags\":[\"module_missing\"]");
    for (size_t i = 0; i < 36; i++)
        assert_int_equal(value_known(cells_of(pair->bench)->values[i]), i / 12 != 1);
    assert_string_equal(pair->bench->notices.data,
                        "silent_modules: Nothing comes from module 2 (cells 13 to 24).\n");

    pair_order(pair, "start", "2");
    pair_sample(pair);
    assert_sample(pair->bench, "\"modules_online\":3,\"flags\":[]");
    pair_close(pair);
}

static void a_module_that_never_spoke_keeps_its_place(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_LIVE, SMALL);

    for (int round = 0; round < 7; round++) {
        send_module(bench, 3);
        bench_wait(bench, 300);
        send_module(bench, 1);
        bench_wait(bench, 700);
        assert_true(round > 0 || bench->sample_count == 0); /* a part must not pass for the pack */
    }
    assert_sample(bench, "\"cells_v\":[3.71,3.8,null,null,3.73,3.8],\"temps_c\":[25,null,25]");
    assert_sample(bench, "module_missing");
    bench_close(bench);
}

static void identifiers_can_be_chosen(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_OFFLINE, SMALL ";ids=0x105, 2, 0x200");

    send_module(bench, 0x105);
    send_module(bench, 1);
    send_module(bench, 2);
    driver_finish(&bench->instance);
    assert_sample(bench, "[3.72,3.8,3.75,3.8,null,null]");
    assert_sample(bench, "module_missing");
    bench_close(bench);

    assert_refused("fsull", "ids=1,1", "different 11-bit");
    assert_refused("fsull", "ids=1,2,3,4,5,6,7,8,9,10", "9 modules at most");
    assert_refused("fsull", "ids=1,2;modules=3", "lists 2, but modules is 3");
    assert_refused("fsull", "offset_v=2", "needs scale_v");
}

static void a_lost_value_ages_alone(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_LIVE, SMALL ";modules=1");

    send_module(bench, 1);
    for (int i = 0; i < 6; i++) {
        bench_wait(bench, SECOND);
        send_cell(bench, 1, 1, 39000);
    }
    bench_wait(bench, SECOND);
    assert_sample(bench, "[null,3.9],\"temps_c\":[null]");
    bench_close(bench);
}

static void a_silent_bus_gives_nothing_and_returns_without_alarm(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_LIVE, SMALL ";modules=2");

    for (size_t outage = 1; outage <= 3; outage++) {
        send_module(bench, 1);
        bench_wait(bench, 800);
        send_module(bench, 2);
        bench_wait(bench, HOUR);
        assert_int_equal(bench->sample_count, outage);
        assert_sample(bench, "\"modules_online\":2,\"flags\":[]");
    }
    bench_close(bench);
}

static const char sd_log[] = "1 2.000000 0.000000 251.000000\n12.500000 A\n0.830000 soc\n"
                             "1 1.000000 1.000000 170.000000\r\n-5.000000 A\r\n2931.4 soc\r\n"
                             "1 1.00\n1.000000 A\n0.800000 soc\n"
                             "2 2.000000 0.000000 31.000000\nnan A\n"
                             "1 1.000000 12.000000 0.000000\n0.000000 A\n0.5";

static void the_masters_log(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_OFFLINE, SMALL ";scale_v=0.01;offset_v=2");
    const char *json;

    bench_text(bench, sd_log);
    driver_finish(&bench->instance);
    json = bench->json.data;
    assert_int_equal(bench->sample_count, 4);
    assert_int_equal(bench->rejects[REJECT_FORMAT], 2);
    assert_contains(json,
                    "[-5],\"pack_v\":null,\"current_a\":-12.5,\"power_w\":null,\"soc_pct\":83");
    assert_contains(json, "[null,3.7],\"temps_c\":[-5],\"pack_v\":null,\"current_a\":5,"
                          "\"power_w\":null,\"soc_pct\":null");
    assert_contains(json, "[-5,31],\"pack_v\":null,\"current_a\":null");
    assert_sample(bench, "\"current_a\":0,\"power_w\":null,\"soc_pct\":null");
    bench_close(bench);
}

static void splits_floods_and_probes(void **state UNUSED)
{
    struct bench *bench = bench_open("fsull", DRIVER_PROBE, "");

    assert_any_split("fsull", SMALL, sd_log, strlen(sd_log));
    assert_floods_give_nothing("fsull", "");
    assert_probe_is_exact("fsull", "");

    for (int i = 0; i < 100; i++) { /* another protocol, whose frames happen to be well-formed */
        bench_frame_hex(bench, 2, "01 05 0E 00");
        bench_wait(bench, 100);
    }
    assert_int_equal(bench->sample_count, 0);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nine_modules_make_one_pack),
        cmocka_unit_test(the_published_firmware_has_no_voltages),
        cmocka_unit_test(a_scaled_byte_and_odd_frames),
        cmocka_unit_test(a_silent_module_is_flagged_until_it_returns),
        cmocka_unit_test(a_module_that_never_spoke_keeps_its_place),
        cmocka_unit_test(identifiers_can_be_chosen),
        cmocka_unit_test(a_lost_value_ages_alone),
        cmocka_unit_test(a_silent_bus_gives_nothing_and_returns_without_alarm),
        cmocka_unit_test(the_masters_log),
        cmocka_unit_test(splits_floods_and_probes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
