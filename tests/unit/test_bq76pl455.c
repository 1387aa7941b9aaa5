/* The bq76PL455 driver against TI's example frames, and against an emulated chain. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/random.h"
#include "drivers/bq76pl455/limits.h"
#include "drivers/bq76pl455/setup.h"
#include "tests/unit/described.h"

#define SIX_CELLS "0B 99B7 998C 99B2 99B3 99B0 99BF 2CB1 "
#define EIGHT_CELLS "0F 7473 7465 7483 7462 7471 7474 7477 745A ED34 "

static void assert_holds_frames(const struct buffer *out, const char *hex)
{
    uint8_t bytes[256];
    size_t size = hex_bytes(hex, bytes, sizeof bytes);

    if (!memmem(out->data, out->length, bytes, size))
        fail_msg("%s was not sent", hex);
}

static struct pair *open_chain(const char *options, const char *pack)
{
    char still[64];

    snprintf(still, sizeof still, "speed=0;%s", pack);
    return pair_open("bq76pl455", options, "bq76pl455", still);
}

/* Unknown ones aside, if `known` says so, each is within the converter's step of the truth. */
static void assert_cells(const struct pair *pair, size_t count, size_t known)
{
    const struct value_list *cells = &pair->bench->sample.lists[LIST_CELLS_V];
    const struct value_list *truth = &pack_latest(pair->host.pack)->lists[LIST_CELLS_V];

    assert_int_equal(cells->count, count);
    for (size_t i = 0; i < count; i++)
        if (i < known)
            assert_in_range(cells->values[i], truth->values[i] - 1, truth->values[i] + 1);
        else
            assert_int_equal(cells->values[i], VALUE_UNKNOWN);
}

static void frames_are_those_of_the_data_sheet(void **state UNUSED)
{
    static struct bq_chain chain = {.aux = BQ_AUX};
    struct buffer out = {0};
    struct param_set limits = {{MICRO(1.9), MICRO(4.1), PARAM_NONE, PARAM_NONE}};

    chain.boards[0].registers[BQ_COMCONFIG] = 0x10;
    bq_put_addressing(&out, &chain.boards[0]);
    assert_holds_frames(&out, "F21010E03F35 F10E10545F F10C085535 F10A005753 F10A019693");
    bq_put_configuration(&out, &chain, 2);
    assert_holds_frames(&out, "F26B800022A4 9201101020B5FC");
    assert_holds_frames(&out, "92001010C0B588");
    bq_put_fault_clearing(&out);
    assert_holds_frames(&out, "F252FFC0D2C9 F151386DB1");
    bq_put_limits(&out, &limits);
    assert_holds_frames(&out, "F28E61487B35 F290D1EC6F48");
    bq_put_sample(&out, 0);
    bq_put_read(&out, 0, BQ_STATUS, 19);
    assert_holds_frames(&out, "81000200295C 8100511295A1");
    buffer_free(&out);
}

static void set_up_keeps_the_baud_rate_comparators_and_fault_line(void **state UNUSED)
{
    static struct bq_chain chain;
    struct buffer out = {0};

    memcpy(chain.boards[0].registers + BQ_DEVCONFIG, "\x06\x00\x30\xd0", 4);
    bq_put_addressing(&out, &chain.boards[0]);
    bq_put_configuration(&out, &chain, 3);
    assert_holds_frames(&out, "F10E16");
    assert_holds_frames(&out, "9202103028");
    assert_holds_frames(&out, "9201103078");
    assert_holds_frames(&out, "92001030D0");
    buffer_free(&out);
}

static void recordings_with_and_without_commands(void **state UNUSED)
{
    struct bench *bench = bench_open("bq76pl455", DRIVER_OFFLINE, "aux=0");

    bench_hex(bench, SIX_CELLS SIX_CELLS);
    driver_finish(&bench->instance);
    assert_int_equal(bench->sample_count, 2);
    assert_sample(bench, "\"cells_v\":[3.0029,3.0018,3.002,3.0019,2.999,3.0023]");
    bench_close(bench);

    /* A broadcast is answered from the top down. */
    bench = bench_open("bq76pl455", DRIVER_OFFLINE, "aux=0");
    bench_hex(bench, "E10202D097 " EIGHT_CELLS SIX_CELLS SIX_CELLS SIX_CELLS);
    bench_wait(bench, SECOND);
    assert_int_equal(bench->sample.lists[LIST_CELLS_V].count, 20);
    assert_sample(bench, "3.0023,2.2725,");
    assert_int_equal(bench->rejects[REJECT_UNEXPECTED], 1);
    bench_close(bench);
}

static void one_board_to_a_full_chain(void **state UNUSED)
{
    static const char *const packs[] = {"cells=16", "cells=32", "cells=96", "cells=256"};

    for (size_t i = 0; i < COUNT(packs); i++) {
        struct pair *pair = open_chain("", packs[i]);
        size_t cells = strtoul(strchr(packs[i], '=') + 1, NULL, 10);

        pair->chunk = i;
        pair_wait(pair, 10 * SECOND);
        assert_cells(pair, cells, cells);
        assert_int_equal(pair->bench->sample.lists[LIST_AUX_V].count, cells / 2);
        assert_sample(pair->bench, "\"board_temp_c\":31,");
        assert_sample(pair->bench, "\"flags\":[]");
        assert_int_equal(pair->bench->sample_count, 10);
        assert_int_equal(bench_reject_total(pair->bench), 0);
        assert_int_equal(pair->bench->notices.length, 0);

        buffer_clear(&pair->writes);
        pair_wait(pair, MINUTE);
        assert_string_equal(pair->writes.data, "");
        pair_close(pair);
    }
}

static void short_boards_and_thermistors(void **state UNUSED)
{
    struct pair *pair = open_chain("board_cells=16,10;aux=3;thermistors=3", "cells=26;temps=4");

    pair_hold_all(pair, "temp1_c=-20;temp2_c=0;temp3_c=25;temp4_c=85");
    pair_sample(pair);
    assert_cells(pair, 26, 26);
    assert_sample(pair->bench, "\"temps_c\":[-20,0,null,25,85,null]");
    assert_sample(pair->bench, "\"flags\":[]");
    pair_close(pair);

    assert_refused("bq76pl455", "board_cells=17", "from 1 to 16");
    assert_refused("bq76pl455", "boards=3;board_cells=8,8", "lists 2, but boards is 3");
    assert_refused("bq76pl455", "aux=2;thermistors=3", "from 0 to 2");
}

static void limits_are_written_read_back_and_trip(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=48");

    pair_sample(pair);
    assert_int_equal(pair->bench->params.values[1], MICRO(5));
    buffer_clear(&pair->writes);
    pair_change(pair, "cell_min_v=4.2;cell_max_v=4.1");
    assert_int_equal(pair->transaction.error.kind, ERROR_REFUSED);
    pair_change(pair, "comparator_max_v=4.21");
    assert_int_equal(pair->transaction.error.kind, ERROR_REFUSED);
    assert_string_equal(pair->writes.data, "");

    pair_change(pair, "cell_max_v=4.1;comparator_min_v=2.5");
    assert_ok(pair->transaction.succeeded, pair->transaction.error);
    assert_string_equal(pair->writes.data, "all: register 90 = D1EC\nall: register 8C = 90\n");

    pair_hold_all(pair, "cell40_v=4.11;cell2_v=2.4");
    pair_sample(pair);
    assert_sample(pair->bench, "[\"cell_over_voltage\",\"cell_under_voltage\"]");
    assert_contains(pair->bench->notices.data, "cell 2 low, cell 40 high");
    pair_command(pair, "clear_faults");
    assert_contains(pair->bench->done_error.message, "board 1 still has a fault");

    /* The evidence outlives both its cause and a reconnection. */
    pair_hold_all(pair, "cell40_v=3.7;cell2_v=3.7");
    driver_restart(&pair->bench->instance, pair->bench->now);
    bench_tick(pair->bench);
    pair_sample(pair);
    assert_sample(pair->bench, "cell_over_voltage");
    pair_command(pair, "clear_faults");
    assert_true(pair->bench->done_ok);
    assert_sample(pair->bench, "\"flags\":[]");
    pair_close(pair);
}

static void every_millivolt_reads_back_as_written(void **state UNUSED)
{
    static struct bq_chain chain = {.count = 1, .boards[0].heard[BQ_LIMITS] = true};
    struct param_set wanted = {{0, PARAM_NONE, PARAM_NONE, PARAM_NONE}}, held;
    struct buffer out = {0};

    for (; wanted.values[0] <= MICRO(5); wanted.values[0] += MICRO(0.001)) {
        buffer_clear(&out);
        bq_put_limits(&out, &wanted);
        memcpy(chain.boards[0].registers + BQ_CELL_UV, out.data + 2, 2);
        bq_limits_read(&chain, &held);
        assert_int_equal(held.values[0], wanted.values[0]);
    }
    buffer_free(&out);
}

static void a_write_that_is_not_applied_fails(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=32");

    pair_sample(pair);
    pair->host.ignore_writes = true;
    pair_change(pair, "cell_max_v=4.1");
    assert_int_equal(pair->transaction.error.kind, ERROR_MISMATCH);
    assert_contains(pair->transaction.error.message, "reads back as 5 V, not 4.1 V");

    /* Nor does it come true behind the user's back. */
    pair->host.ignore_writes = false;
    pair_order(pair, "reset", "1");
    pair_wait(pair, 10 * SECOND);
    assert_int_equal(pair->bench->params.values[1], MICRO(5));
    pair_close(pair);
}

static void any_board_recovers_from_a_reset_with_its_limits(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=96");

    pair_sample(pair);
    pair_change(pair, "cell_max_v=4.15");
    for (char board[] = "1"; board[0] <= '6'; board[0]++) {
        size_t reports = pair->bench->params_count;

        buffer_clear(&pair->bench->notices);
        pair_order(pair, "reset", board);
        pair_wait(pair, 5 * SECOND);
        assert_cells(pair, 96, 96);
        assert_sample(pair->bench, "\"flags\":[]");
        assert_contains(pair->bench->notices.data, "was reset, and is set up again. The limits");
        assert_true(pair->bench->params_count > reports);
        assert_int_equal(pair->bench->params.values[1], MICRO(4.15));
    }

    /* After a reconnection it may be another pack, which is not to inherit them. */
    pair_order(pair, "reset", "3");
    driver_restart(&pair->bench->instance, pair->bench->now);
    bench_tick(pair->bench);
    pair_sample(pair);
    assert_int_equal(pair->bench->params.values[1], PARAM_NONE);
    assert_contains(pair->bench->notices.data, "do not all hold the same cell_max_v");
    pair_close(pair);
}

static void a_dead_board_takes_those_above_it(void **state UNUSED)
{
    struct pair *pair = open_chain("boards=6", "cells=96");

    pair_order(pair, "stop", "4");
    pair_wait(pair, 20 * SECOND);
    assert_cells(pair, 96, 48);
    assert_sample(pair->bench, "\"modules\":6,\"modules_online\":3,\"flags\":[\"module_missing\"]");
    assert_true(pair->bench->sample_count >= 15);
    pair_change(pair, "cell_max_v=4.1");
    assert_contains(pair->transaction.error.message, "only 3 of 6 boards answer");
    assert_false(pair->transaction.sent);

    pair_order(pair, "start", "4");
    pair_wait(pair, 10 * SECOND);
    assert_cells(pair, 96, 96);
    pair_close(pair);
}

static void silence_gives_no_sample_and_no_write(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=32");

    pair_sample(pair);
    pair->silent = true;
    buffer_clear(&pair->writes);
    pair_wait(pair, MINUTE);
    assert_int_equal(pair->bench->sample_count, 2);
    assert_string_equal(pair->writes.data, "");
    assert_in_range(pair->bench->rejects[REJECT_TIMEOUT], 10, 200);
    pair_command(pair, "clear_faults");
    assert_int_equal(pair->bench->done_error.kind, ERROR_UNREACHABLE);

    pair->silent = false;
    pair_sample(pair);
    assert_cells(pair, 32, 32);
    pair_close(pair);
}

static void an_echo_is_no_response(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=32");

    pair->echoes = pair->silent = true;
    pair_wait(pair, 5 * SECOND);
    assert_int_equal(pair->bench->sample_count, 0);
    assert_true(pair->bench->rejects[REJECT_ECHO] > 0);

    pair->silent = false;
    pair_sample(pair);
    assert_cells(pair, 32, 32);
    pair_close(pair);
}

/* Puts noise before a frame, cuts it, flips a bit, or repeats the frame before it. */
static void spoil(struct pair *pair, struct buffer *frame, size_t number)
{
    static char before[256];
    static size_t before_size;
    struct random *random = pair->context;
    struct buffer spoiled = {0};
    int64_t kind = number == 0 ? -1 : random_between(random, 0, 15);

    for (int64_t i = kind == 0 ? random_between(random, 1, 8) : 0; i > 0; i--)
        buffer_putc(&spoiled, (char)random_next(random));
    if (kind == 1)
        buffer_append(&spoiled, before, before_size);
    memcpy(before, frame->data, before_size = frame->length);
    if (kind == 2)
        frame->data[random_between(random, 0, (int64_t)frame->length - 1)] ^= 0x10;
    buffer_append(&spoiled, frame->data, kind == 3 ? frame->length / 2 : frame->length);
    buffer_free(frame);
    *frame = spoiled;
}

static void a_bad_line_never_gives_a_wrong_value(void **state UNUSED)
{
    struct pair *pair = open_chain("boards=3", "cells=48");
    const struct value_list *cells = &pair->bench->sample.lists[LIST_CELLS_V];
    const struct value_list *truth = &pack_latest(pair->host.pack)->lists[LIST_CELLS_V];
    size_t whole = 0;

    pair->spoil = spoil;
    pair->context = &(struct random){7};
    for (int poll = 0; poll < 300; poll++) {
        pair_sample(pair);
        whole += value_known(pair->bench->sample.readings[READING_PACK_V]);
        for (size_t i = 0; i < 48; i++)
            if (value_known(cells->values[i]))
                assert_in_range(cells->values[i], truth->values[i] - 1, truth->values[i] + 1);
    }
    assert_true(whole > 280);
    assert_true(pair->bench->rejects[REJECT_CHECKSUM] > 0);
    assert_true(pair->bench->rejects[REJECT_UNEXPECTED] > 0);
    pair_close(pair);
}

static void read_only_takes_the_chain_as_it_is(void **state UNUSED)
{
    struct bench *bench = bench_open("bq76pl455", DRIVER_LIVE, "boards=2;aux=1");
    struct pair *pair = pair_join(bench, "bq76pl455", "speed=0;cells=32");

    bench->instance.host.read_only = true;
    pair_wait(pair, 20 * SECOND);
    assert_cells(pair, 32, 16);
    assert_sample(bench, "\"aux_v\":[null,null]");
    assert_contains(bench->notices.data, "a read-only device is left as it is");
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void it_waits_for_its_turn_on_the_line(void **state UNUSED)
{
    struct pair *pair = open_chain("", "");

    pair_sample(pair);
    assert_false(pair->bench->line_claimed);
    pair->bench->line_busy = true;
    pair_wait(pair, 10 * SECOND);
    assert_int_equal(pair->bench->sample_count, 2);
    pair->bench->line_busy = false;
    bench_tick(pair->bench);
    pair_sample(pair);
    pair_close(pair);
}

static void keep_frame(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    buffer_append(pair->context, frame->data, frame->length);
}

static void splits_floods_and_probes(void **state UNUSED)
{
    struct pair *pair = open_chain("", "cells=32");
    struct bench *offline = bench_open("bq76pl455", DRIVER_OFFLINE, "");
    struct buffer received = {0};

    pair->spoil = keep_frame;
    pair->context = &received;
    pair_sample(pair);
    bench_bytes(offline, received.data, received.length);
    driver_finish(&offline->instance);
    assert_string_equal(offline->json.data, pair->bench->json.data);
    assert_any_split("bq76pl455", "", received.data, received.length);
    buffer_free(&received);
    bench_close(offline);

    /* A line that is stuck low reads as valid responses of one byte. */
    pair->silent = true;
    pair->spoil = NULL;
    for (int i = 0; i < 200; i++) {
        bench_bytes(pair->bench, (uint8_t[64]){0}, 64);
        pair_wait(pair, 20);
    }
    assert_int_equal(pair->bench->sample_count, 2);
    pair_close(pair);

    assert_floods_give_nothing("bq76pl455", "");
    assert_probe_is_exact("bq76pl455", "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_are_those_of_the_data_sheet),
        cmocka_unit_test(set_up_keeps_the_baud_rate_comparators_and_fault_line),
        cmocka_unit_test(recordings_with_and_without_commands),
        cmocka_unit_test(one_board_to_a_full_chain),
        cmocka_unit_test(short_boards_and_thermistors),
        cmocka_unit_test(limits_are_written_read_back_and_trip),
        cmocka_unit_test(every_millivolt_reads_back_as_written),
        cmocka_unit_test(a_write_that_is_not_applied_fails),
        cmocka_unit_test(any_board_recovers_from_a_reset_with_its_limits),
        cmocka_unit_test(a_dead_board_takes_those_above_it),
        cmocka_unit_test(silence_gives_no_sample_and_no_write),
        cmocka_unit_test(an_echo_is_no_response),
        cmocka_unit_test(a_bad_line_never_gives_a_wrong_value),
        cmocka_unit_test(read_only_takes_the_chain_as_it_is),
        cmocka_unit_test(it_waits_for_its_turn_on_the_line),
        cmocka_unit_test(splits_floods_and_probes),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
