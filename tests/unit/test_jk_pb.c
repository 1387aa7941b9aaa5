/* JK-PB: its two ways of reading, a bank with a master, writes, and its passwords. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/random.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/runtime_bench.h"

#define ASK_1 "01 10 16 20 00 01 02 00 00 D6 F1"
#define ASK_15 "0F 10 16 20 00 01 02 00 00 9A 91"
#define ACK_0 "00 10 16 20 00 01 05 9A"
#define ACK_1 "01 10 16 20 00 01 04 4B"

enum {
    RECORD_SIZE = 300
};

enum access {
    MAY_WRITE,
    READ_ONLY,
    LISTEN_ONLY,
};

static struct buffer shown, sent;

static void on_redacted(struct driver_host *host UNUSED, const void *bytes, size_t size)
{
    buffer_append(&shown, bytes, size);
}

static struct bench *open_bench(enum access access, const char *keys)
{
    struct bench *bench = bench_open("jk-pb", DRIVER_LIVE, keys);
    struct options options = options_of(keys);
    struct error error;

    driver_close(&bench->instance);
    bench->instance.host.read_only = access != MAY_WRITE;
    bench->instance.host.listen_only = access == LISTEN_ONLY;
    bench->instance.host.redacted = on_redacted;
    assert_ok(driver_open(&bench->instance, &options, NULL, &error), error);
    options_free(&options);
    driver_restart(&bench->instance, bench->now);
    bench_tick(bench);
    return bench;
}

static struct pair *open_pair(enum access access, const char *board)
{
    char *keys = xasprintf("speed=0;%s", board);
    struct pair *pair = pair_join(open_bench(access, ""), "jk-pb", keys);

    free(keys);
    return pair;
}

static int tear_down(void **state UNUSED)
{
    buffer_free(&shown);
    buffer_free(&sent);
    return 0;
}

static bool holds(const struct buffer *buffer, const char *hex)
{
    uint8_t bytes[32];
    size_t size = hex_bytes(hex, bytes, sizeof bytes);

    return memmem(buffer_text(buffer), buffer->length, bytes, size) != NULL;
}

static void (*pass_on)(struct driver_host *host, const void *bytes, size_t size);

static void on_send(struct driver_host *host, const void *bytes, size_t size)
{
    buffer_append(&sent, bytes, size);
    pass_on(host, bytes, size);
}

static void keep_sent(struct bench *bench)
{
    pass_on = bench->instance.host.send_bytes;
    bench->instance.host.send_bytes = on_send;
}

static int64_t param(const struct pair *pair, const char *name)
{
    const struct bench *bench = pair->bench;

    return bench->params.values[param_find(driver_params(&bench->instance), name)];
}

static bool change(struct pair *pair, const char *values)
{
    pair_begin(pair, values, 0);
    return pair_finish(pair);
}

/* Reading. */

static void registers_give_what_records_do_without_a_write(void **state UNUSED)
{
    struct pair *pairs[] = {open_pair(MAY_WRITE, "cells=32"), open_pair(READ_ONLY, "cells=32")};

    keep_sent(pairs[1]->bench);
    for (size_t i = 0; i < COUNT(pairs); i++) {
        pair_hold(pairs[i], "current_a", "-123.456");
        pair_hold(pairs[i], "temp4_c", "-7.5");
        pair_hold(pairs[i], "cell_under_voltage", "on");
        pair_hold(pairs[i], "charge_fet_fault", "on");
        pair_sample(pairs[i]);
    }
    assert_string_equal(pairs[1]->bench->json.data, pairs[0]->bench->json.data);
    assert_string_equal(pairs[1]->bench->identity.data, pairs[0]->bench->identity.data);
    assert_int_equal(param(pairs[1], "cell_max_v"), MICRO(3.65));
    assert_int_equal(param_set_difference(&pairs[0]->bench->params, &pairs[1]->bench->params), 0);
    assert_true(holds(&sent, "01 03 12 00") && !holds(&sent, "01 10 16"));
    pair_close(pairs[0]);
    pair_close(pairs[1]);
}

static void a_probe_sends_no_trigger_to_a_board_that_gives_registers(void **state UNUSED)
{
    struct pair *pair = pair_join(bench_open("jk-pb", DRIVER_PROBE, ""), "jk-pb", "");

    keep_sent(pair->bench);
    pair_sample(pair);
    assert_false(holds(&sent, "01 10 16"));
    pair_close(pair);
}

static void a_probe_sends_no_trigger_to_another_makers_board(void **state UNUSED)
{
    static const char *const answers[][2] = {
        {"", ""},
        {"01 83 02 C0 F1", ""},
        {"01 03 04 00 00 00 00 FA 33", "01 83 02 C0 F1"},
        {"01 03 04 00 00 00 00 FA 33", "01 03 20 00"},
    };

    for (size_t i = 0; i < COUNT(answers); i++) {
        struct bench *bench = bench_open("jk-pb", DRIVER_PROBE, "");

        bench->instance.host.poll_interval = HOUR;
        driver_restart(&bench->instance, bench->now);
        bench_tick(bench);
        for (size_t j = 0; j < COUNT(answers[i]); j++) {
            bench_wait(bench, 150);
            bench_hex(bench, answers[i][j]);
        }
        bench_wait(bench, MINUTE);
        assert_true(holds(&bench->sent, "01 03 12 A0 00 02 C1 51"));
        assert_false(holds(&bench->sent, "01 10 16"));
        bench_close(bench);
    }
}

static void padding_and_a_missing_name_cost_no_sample(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "padding=yes;ignores_identity=yes");

    pair_wait(pair, 62 * SECOND);
    assert_int_equal(pair->bench->sample_count, 30);
    assert_int_equal(pair->bench->rejects[REJECT_TIMEOUT], 3);
    pair_close(pair);
}

/* A bank. */

static void a_listener_follows_each_pack_of_a_bank(void **state)
{
    struct runtime_bench *bench = *state;
    struct emulated_board *master =
        runtime_add_board(bench, "/dev/a", "jk-pb", "bank=3;round_pause=11800ms");

    runtime_start(bench,
                  "[device a]\ndriver = jk-pb\nlink = /dev/a\nlisten_only = yes\n"
                  "[device c]\ndriver = jk-pb\nlink = /dev/a\nlisten_only = yes\naddress = 2\n"
                  "[device d]\ndriver = jk-pb\nlink = /dev/a\nlisten_only = yes\naddress = 3\n");
    emulated_board_hold(master, "cell3_v", "3.7");
    runtime_wait(bench, 5 * MINUTE);
    assert_int_equal(runtime_count(bench, "a online") + runtime_count(bench, "c online"), 2);
    assert_int_equal(runtime_count(bench, "a stale") + runtime_count(bench, "c stale"), 0);
    assert_int_equal(runtime_count(bench, "d online"), 0);
    /* The limit is the board's own, overheard. */
    assert_non_null(runtime_alarm(bench, "a", "cell_high"));
    assert_null(runtime_alarm(bench, "c", "cell_high"));
    assert_int_equal(master->port->requests, 0);
}

static void a_busy_bus_is_not_polled_or_written_to(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "bank=2");

    pair_wait(pair, 5 * MINUTE);
    assert_contains(pair->bench->notices.data, "listen_only");
    assert_false(change(pair, "cell_max_v=3.7"));
    assert_false(pair_command(pair, "charge_off"));
    assert_contains(pair->bench->done_error.message, "master");
    assert_int_equal(pair->bench->sample_count, 0);
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void keep_frame(struct pair *pair, struct buffer *frame, size_t number)
{
    struct buffer *frames = pair->context;

    if (number < 3)
        buffer_append(&frames[number], frame->data, RECORD_SIZE);
}

enum {
    LIVE,
    SETTINGS,
    IDENTITY,
};

/* Without their acknowledgements. */
static void get_records(struct buffer records[3])
{
    struct pair *pair = open_pair(MAY_WRITE, "password=sesame42");

    pair->spoil = keep_frame;
    pair->context = records;
    pair_sample(pair);
    pair_close(pair);
}

static void free_records(struct buffer records[3])
{
    for (size_t i = 0; i < 3; i++)
        buffer_free(&records[i]);
}

static void a_record_counts_only_for_the_pack_that_is_known_to_have_sent_it(void **state UNUSED)
{
    static const struct {
        const char *before, *after;
        int pack; /* or -1 for none */
    } cases[] = {
        {"", ACK_1, 1},
        {ASK_1, "00" ACK_1 "00", 1},
        {ASK_1, "", 1},
        {ASK_1, "01 10 16 20 00 01 04 4A", 1},
        {ASK_1, ACK_0, 0},
        {"", "", -1},
        {"", "01 10 16 1E 00 01 65 87", -1},
        {"", "FF FF FF FF FF FF FF FF" ACK_1, -1},
        {ASK_1 "FF FF FF FF FF FF FF FF FF FF FF", "", -1},
        {ASK_15, "00 10 16 20 00 01 05 9B", -1},
    };
    static const int packs[] = {0, 1, 15};
    struct buffer records[3] = {0};

    get_records(records);
    for (size_t i = 0; i < COUNT(cases); i++) {
        for (size_t j = 0; j < COUNT(packs); j++) {
            char key[16];

            snprintf(key, sizeof key, "address=%d", packs[j]);

            struct bench *bench = open_bench(LISTEN_ONLY, key);
            bench_hex(bench, cases[i].before);
            bench_bytes(bench, records[LIVE].data, RECORD_SIZE);
            bench_hex(bench, cases[i].after);
            bench_wait(bench, 5 * SECOND);
            if (bench->sample_count != (packs[j] == cases[i].pack))
                fail_msg("case %zu gives pack %d %zu samples", i, packs[j], bench->sample_count);
            bench_close(bench);
        }
    }
    free_records(records);
}

/* Passwords. */

static void assert_nothing_shown(const struct bench *bench)
{
    const struct buffer *outputs[] = {&shown, &bench->identity, &bench->notices};

    for (size_t i = 0; i < COUNT(outputs); i++)
        assert_null(memmem(buffer_text(outputs[i]), outputs[i]->length, "sesa", 4));
}

static void damage(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    struct random *random = pair->context;
    size_t at = random_next(random) % frame->length;

    if (random_next(random) % 4 == 0)
        frame->length = at;
    else if (random_next(random) % 4 == 0)
        frame->data[random_next(random) % 2 ? 4 : at] ^= (char)(1 << random_next(random) % 2);
}

static void no_damaged_or_split_frame_shows_a_password(void **state UNUSED)
{
    for (uint64_t seed = 1; seed <= 40; seed++) {
        struct pair *pair = open_pair(MAY_WRITE, "password=sesame42");

        pair->spoil = damage;
        pair->context = &(struct random){seed};
        pair->chunk = seed;
        pair_wait(pair, 10 * SECOND);
        assert_nothing_shown(pair->bench);
        pair_close(pair);
    }
    assert_non_null(memmem(shown.data, shown.length, "JK_PB_EMULATED", 14));
}

static void a_cut_record_whose_sum_holds_shows_nothing_of_the_next(void **state UNUSED)
{
    struct buffer records[3] = {0};
    uint8_t joined[RECORD_SIZE];

    get_records(records);
    for (size_t cut = 8; cut < 220; cut++) {
        struct bench *bench = open_bench(LISTEN_ONLY, "address=1");
        uint8_t sum = 0;

        memcpy(joined, records[LIVE].data, cut);
        memcpy(joined + cut, records[IDENTITY].data, RECORD_SIZE - cut);
        for (size_t i = 0; i < RECORD_SIZE - 1; i++)
            sum += joined[i];
        joined[RECORD_SIZE - 1] = sum;
        bench_hex(bench, ASK_1);
        bench_bytes(bench, joined, RECORD_SIZE);
        bench_wait(bench, 5 * SECOND);
        assert_int_equal(bench->sample_count, 0);
        assert_nothing_shown(bench);
        bench_close(bench);
    }
    free_records(records);
}

static void another_masters_read_of_the_password_is_not_shown(void **state UNUSED)
{
    struct pair *pair = open_pair(LISTEN_ONLY, "password=sesame42");
    uint8_t request[8];

    hex_bytes("01 03 14 38 00 08 C0 31", request, sizeof request);
    bench_bytes(pair->bench, request, sizeof request);
    pair->emulator->receive_bytes(pair->board, request, sizeof request, pair->bench->now);
    assert_non_null(memmem(pair->bytes.data, pair->bytes.length, "sesame42", 8));
    pair_wait(pair, SECOND);
    assert_int_equal(shown.length, sizeof request);
    pair_close(pair);
}

/* Writing. */

static void writes_are_the_makers_examples(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "");

    keep_sent(pair->bench);
    assert_true(change(pair, "cell_min_release_v=2.9;cell_empty_v=2.85;cell_min_v=2.83;"
                             "charge_temp_min_c=-25"));
    assert_true(holds(&sent, "01 10 10 04 00 02 04 00 00 0B 0E B9 68"));
    assert_true(holds(&sent, "01 10 10 5C 00 02 04 FF FF FF 06 FA D0"));
    assert_int_equal(param(pair, "charge_temp_min_c"), MICRO(-25));
    pair_close(pair);
}

/* The emulator refuses any write that puts the chain out of order, and the change would fail. */
static void the_voltages_stay_in_order_at_every_step(void **state UNUSED)
{
    static const char *const rising[] = {"cell_power_off_v",   "cell_min_v",         "cell_empty_v",
                                         "cell_min_release_v", "cell_max_release_v", "cell_full_v",
                                         "cell_charge_v",      "cell_max_v"};
    struct pair *pair = open_pair(MAY_WRITE, "");
    struct random random = {5};

    for (int round = 0; round < 30; round++) {
        int64_t millivolts = random_between(&random, 1500, 3000), widest = round % 2 ? 2 : 200;
        struct buffer values = {0};

        buffer_printf(&values, "cell_float_v=%dmV", (int)millivolts);
        for (size_t i = 0; i < COUNT(rising); i++) {
            millivolts += random_between(&random, 1, widest);
            buffer_printf(&values, ";%s=%dmV", rising[i], (int)millivolts);
        }
        assert_ok(change(pair, values.data), pair->transaction.error);
        assert_int_equal(param(pair, "cell_max_v"), millivolts * 1000);
        buffer_free(&values);
    }
    pair_close(pair);
}

static void a_set_that_breaks_a_rule_sends_nothing(void **state UNUSED)
{
    static const char *const changes[] = {"cell_max_v=3.6",
                                          "cell_charge_v=3.59",
                                          "cell_full_v=3.55",
                                          "cell_min_release_v=3.55",
                                          "cell_empty_v=2.7",
                                          "cell_min_v=2.6",
                                          "cell_power_off_v=2.5",
                                          "cell_float_v=3.6",
                                          "charge_temp_min_c=5",
                                          "charge_temp_max_c=50",
                                          "discharge_temp_max_c=55",
                                          "fet_temp_max_release_c=80",
                                          "cell_count=8",
                                          "charge_enabled=0"};
    struct pair *pair = open_pair(MAY_WRITE, "");

    for (size_t i = 0; i < COUNT(changes); i++) {
        assert_false(change(pair, changes[i]));
        assert_int_equal(pair->transaction.error.kind, ERROR_REFUSED);
    }
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void refuse_second_write(struct pair *pair, struct buffer *frame UNUSED,
                                size_t number UNUSED)
{
    pair->host.ignore_writes = strcmp(buffer_text(&pair->writes), "register 100C = 3800\n") == 0;
}

static void a_write_that_is_not_applied_is_undone(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "");

    pair->spoil = refuse_second_write;
    assert_false(change(pair, "cell_max_v=3.8;cell_charge_v=3.7"));
    assert_int_equal(pair->transaction.error.kind, ERROR_MISMATCH);
    assert_contains(pair->transaction.error.message, "holds its old values");
    assert_string_equal(pair->writes.data,
                        "register 100C = 3800\nregister 1020 = 3700\nregister 100C = 3650\n");
    pair_close(pair);
}

static void answer_with_a_refusal(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    if (frame->length < RECORD_SIZE && pair->host.ignore_writes) {
        buffer_clear(frame);
        buffer_append(frame, "\x01\x90\x03\x0c\x01", 5);
    }
}

static void a_refusal_is_reported_with_its_reason(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "");

    pair->host.ignore_writes = true;
    pair->spoil = answer_with_a_refusal;
    assert_false(change(pair, "cell_max_v=3.8"));
    assert_contains(pair->transaction.error.message, "does not accept that value");
    assert_string_equal(pair->writes.data, "register 100C = 3800\n");
    pair_close(pair);
}

static void blank_inverter_voltages(struct pair *pair UNUSED, struct buffer *frame,
                                    size_t number UNUSED)
{
    for (size_t at = 6 + 0x20; at < 6 + 0x28 && frame->length > RECORD_SIZE && frame->data[4] == 1;
         at++) {
        frame->data[RECORD_SIZE - 1] = (char)(frame->data[RECORD_SIZE - 1] - frame->data[at]);
        frame->data[at] = 0;
    }
}

static void firmware_without_inverter_voltages_can_still_be_changed(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "");

    pair->spoil = blank_inverter_voltages;
    assert_ok(change(pair, "cell_max_v=3.62"), pair->transaction.error);
    assert_true(param(pair, "cell_charge_v") == PARAM_NONE);
    assert_false(change(pair, "cell_charge_v=3.6"));
    assert_false(change(pair, "cell_max_v=3.58"));
    assert_string_equal(pair->writes.data, "register 100C = 3620\n");
    pair_close(pair);
}

static void a_switch_is_read_back(void **state UNUSED)
{
    struct pair *pair = open_pair(MAY_WRITE, "");

    keep_sent(pair->bench);
    assert_true(pair_command(pair, "charge_off"));
    assert_true(holds(&sent, "01 10 10 70 00 02 04 00 00 00 00 39 4B"));
    assert_int_equal(pair_sample(pair)->readings[READING_CHARGE_FET], 0);
    assert_true(pair_command(pair, "balance_off"));
    assert_int_equal(param(pair, "balance_enabled"), 0);

    pair->host.ignore_writes = true;
    assert_false(pair_command(pair, "discharge_off"));
    assert_int_equal(pair->bench->done_error.kind, ERROR_MISMATCH);
    pair->silent = true;
    assert_false(pair_command(pair, "charge_on"));
    assert_contains(pair->bench->done_error.message, "may or may not");
    pair_close(pair);
}

#define test(name) cmocka_unit_test_teardown(name, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        test(registers_give_what_records_do_without_a_write),
        test(a_probe_sends_no_trigger_to_a_board_that_gives_registers),
        test(a_probe_sends_no_trigger_to_another_makers_board),
        test(padding_and_a_missing_name_cost_no_sample),
        runtime_test(a_listener_follows_each_pack_of_a_bank),
        test(a_busy_bus_is_not_polled_or_written_to),
        test(a_record_counts_only_for_the_pack_that_is_known_to_have_sent_it),
        test(no_damaged_or_split_frame_shows_a_password),
        test(a_cut_record_whose_sum_holds_shows_nothing_of_the_next),
        test(another_masters_read_of_the_password_is_not_shown),
        test(writes_are_the_makers_examples),
        test(the_voltages_stay_in_order_at_every_step),
        test(a_set_that_breaks_a_rule_sends_nothing),
        test(a_write_that_is_not_applied_is_undone),
        test(a_refusal_is_reported_with_its_reason),
        test(firmware_without_inverter_voltages_can_still_be_changed),
        test(a_switch_is_read_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
