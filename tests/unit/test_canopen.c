/* The CANopen drivers against their emulators: polls, faults, heartbeats and writes. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/random.h"
#include "tests/unit/board_pair.h"

static struct pair *open_board(const char *kind, const char *options)
{
    struct pair *pair = pair_open(kind, "", kind, options);

    pair_wait(pair, 0);
    return pair;
}

/* The samples of the next second, in which there is a poll. */
static const char *next_poll(struct pair *pair)
{
    buffer_clear(&pair->bench->json);
    pair_wait(pair, SECOND);
    return buffer_text(&pair->bench->json);
}

static bool names(const struct can_message *frame, uint16_t index, uint8_t sub)
{
    return frame->data[1] == (index & 0xff) && frame->data[2] == index >> 8 &&
           frame->data[3] == sub;
}

static bool set(struct pair *pair, const char *values)
{
    pair_begin(pair, values, 0);
    return pair_finish(pair);
}

static void reads_an_alhacena_whichever_command_it_answers_with(void **state UNUSED)
{
    static const char *const variants[] = {"echo_command=no", "echo_command=yes"};

    for (size_t i = 0; i < COUNT(variants); i++) {
        struct pair *pair = open_board("alhacena", variants[i]);

        pair_hold(pair, "cell1_v", "3.5");
        pair_hold(pair, "cell16_v", "4.1");
        pair_hold(pair, "temp1_c", "0");
        pair_hold(pair, "temp2_c", "21.5");
        pair_hold(pair, "current_a", "-42.3");

        const char *json = next_poll(pair);
        assert_contains(json, "\"cells_v\":[3.5,");
        assert_contains(json, ",4.1],\"temps_c\":[0,21.5,");
        assert_contains(json, "\"current_a\":-42.3,");
        assert_contains(json, "\"design_ah\":75,\"charge_limit_a\":225,");
        assert_contains(json, "\"flags\":[]");

        pair_hold(pair, "temp1_c", "-12.5");
        json = next_poll(pair);
        assert_contains(json, "\"temps_c\":[-12.5,");
        assert_contains(json, "\"pack_temp_c\":-12.5,");
        assert_contains(json, "\"flags\":[\"alarm_bit_3\"]");
        assert_int_equal(bench_reject_total(pair->bench), 0);
        assert_int_equal(pair->bench->notices.length, 0);
        pair_close(pair);
    }
}

static void reads_a_standard_module_with_its_names(void **state UNUSED)
{
    struct pair *pair = open_board("cia418", "");

    pair_hold(pair, "pack_v", "52");
    pair_hold(pair, "temp1_c", "-7.125");
    pair_hold(pair, "soc_pct", "63");
    next_poll(pair);

    const char *json = next_poll(pair);
    assert_contains(json, "\"temps_c\":[-7.125],\"pack_v\":52,\"soc_pct\":63,");
    assert_contains(json, "\"charge_request_a\":50,\"board_state\":127,\"charge_allowed\":true,");
    assert_contains(buffer_text(&pair->bench->identity),
                    "model=bmsd emulated module\nfirmware=1.0\nserial=SIM0000418\n"
                    "battery_type=160 (lithium-ion)\ncell_count=16\n");
    assert_null(strstr(buffer_text(&pair->bench->notices), "missing_object"));
    pair_close(pair);
}

static void shows_a_placeholder_as_unknown_and_passes_on_emergencies(void **state UNUSED)
{
    struct pair *pair = open_board("cia418", "");

    pair_hold(pair, "temp_sensor_fault", "on");

    const char *json = next_poll(pair);
    assert_contains(json, "\"temps_c\":[null],");
    assert_contains(json, "\"flags\":[\"temp_sensor_fault\"]");
    assert_contains(buffer_text(&pair->bench->notices),
                    "emergency: Node 1 reports a temperature sensor fault (code 5010");

    pair_hold(pair, "temp_sensor_fault", NULL);
    assert_contains(next_poll(pair), "\"flags\":[]");
    assert_contains(buffer_text(&pair->bench->notices), "has cleared an error");
    pair_close(pair);
}

static void names_the_scale_that_would_fit(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "millivolts=yes");

    assert_contains(next_poll(pair), "\"cells_v\":[null,null,");
    assert_contains(buffer_text(&pair->bench->notices), "cells_v: object 2001:1 reads");
    assert_contains(buffer_text(&pair->bench->notices), "scale = 0.001 would fit");
    pair_close(pair);
}

static bool lose_cell_5_and_alarms(struct pair *pair UNUSED, struct can_message *frame)
{
    return !names(frame, 0x2001, 5) && !names(frame, 0x2008, 0);
}

static void what_a_poll_lacks_is_unknown_and_not_old(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");
    const struct sample *sample = &pair->bench->sample;

    pair->tamper = lose_cell_5_and_alarms;
    pair_wait(pair, 10 * SECOND);
    assert_int_equal(sample->lists[LIST_CELLS_V].values[4], VALUE_UNKNOWN);
    assert_true(value_known(sample->lists[LIST_CELLS_V].values[5]));
    assert_int_equal(sample->flags.presence, SET_UNKNOWN);

    pair->tamper = NULL;
    pair_wait(pair, 3 * SECOND);
    assert_true(value_known(sample->lists[LIST_CELLS_V].values[4]));
    assert_int_equal(sample->flags.presence, SET_KNOWN);
    pair_close(pair);
}

/* Cell 5's reply is held back, and then takes the place of cell 6's. */
static bool delay_cell_5(struct pair *pair, struct can_message *frame)
{
    static struct can_message late;

    if (names(frame, 0x2001, 5) && late.id == 0) {
        late = *frame;
        return false;
    }
    if (names(frame, 0x2001, 6)) {
        *frame = late;
        pair->tamper = NULL;
    }
    return true;
}

static void a_late_reply_shifts_nothing(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");

    pair_hold(pair, "cell5_v", "3.1");
    pair_hold(pair, "cell6_v", "3.2");
    pair_hold(pair, "cell7_v", "3.3");
    pair->tamper = delay_cell_5;
    pair_wait(pair, SECOND * 19 / 10);
    assert_int_equal(pair->bench->sample_count, 2);
    assert_contains(buffer_text(&pair->bench->json), ",3.1,3.2,3.3,");
    assert_int_equal(pair->bench->rejects[REJECT_UNEXPECTED], 1);
    pair_close(pair);
}

static void a_silent_node_gives_no_samples_and_is_asked_little(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");

    pair->silent = true;
    pair->requests = 0;
    pair_wait(pair, MINUTE);
    assert_int_equal(pair->bench->sample_count, 1);
    assert_in_range(pair->requests, 30, 70);

    pair->silent = false;
    pair_wait(pair, 2 * SECOND);
    assert_null(strstr(next_poll(pair), "null,null"));
    assert_true(pair->bench->sample_count > 1);
    pair_close(pair);
}

static void follows_the_heartbeat(void **state UNUSED)
{
    struct pair *pair = open_board("cia418", "");
    struct buffer *notices = &pair->bench->notices;

    pair_wait(pair, 5 * SECOND);
    buffer_clear(notices);
    pair->silent = true;
    pair_wait(pair, 4 * SECOND);
    assert_string_equal(buffer_text(notices),
                        "heartbeat_lost: The heartbeat of node 1 has stopped.\n");

    bench_frame_hex(pair->bench, 0x701, "84"); /* stopped, with node guarding's toggle */
    assert_contains(buffer_text(notices), "node_stopped");

    pair->silent = false;
    pair_press(pair, "reboot");
    buffer_clear(&pair->bench->identity);
    pair_wait(pair, 2 * SECOND);
    assert_contains(buffer_text(notices), "node_restarted");
    assert_contains(buffer_text(&pair->bench->identity), "model=");
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static void keeps_to_its_own_node(void **state UNUSED)
{
    struct pair *pair = pair_open("cia418", "node=2", "cia418", "node=3");
    struct can_pattern patterns[DRIVER_PATTERN_MAX];
    struct bench *bench = pair->bench;

    pair_wait(pair, 5 * SECOND);
    bench_frame_hex(bench, 0x583, "43 6060 00 00D00000");
    bench_frame_hex(bench, 0x083, "0030 05 0000000000");
    bench_frame_hex(bench, 0x080, ""); /* SYNC */
    bench_frame(bench, &(struct can_message){0x082, .extended = true, .length = 8});
    assert_int_equal(bench->sample_count + bench->notices.length, 0);
    assert_int_equal(bench_reject_total(bench), bench->rejects[REJECT_TIMEOUT]);
    assert_int_equal(bench->driver->patterns(bench->instance.state, patterns), 8);
    pair_close(pair);

    pair = pair_open("cia418", "address=3", "cia418", "node=3");
    assert_contains(next_poll(pair), "pack_v");
    pair_close(pair);
}

static void shows_as_many_cells_as_an_alhacena_says_it_has(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "cells=12");

    assert_int_equal(pair_sample(pair)->lists[LIST_CELLS_V].count, 12);
    assert_contains(buffer_text(&pair->bench->identity), "battery_type=0\ncell_count=12\n");
    pair_close(pair);
}

static bool be_an_io_module(struct pair *pair UNUSED, struct can_message *frame)
{
    if (names(frame, 0x1000, 0))
        frame->data[4] = 401 & 0xff;
    return true;
}

static void another_kind_of_node_gives_no_sample(void **state UNUSED)
{
    static const char *const drivers[] = {"alhacena", "cia418"};

    for (size_t i = 0; i < COUNT(drivers); i++) {
        struct pair *pair = pair_open(drivers[i], "", "cia418", "");

        pair->tamper = be_an_io_module;
        pair_wait(pair, 5 * SECOND);
        assert_int_equal(pair->bench->sample_count, 0);
        assert_contains(buffer_text(&pair->bench->notices), "wrong_profile");
        pair_close(pair);
    }
}

static void a_probe_only_reads_and_knows_the_two_apart(void **state UNUSED)
{
    static const char *const kinds[] = {"alhacena", "cia418"};

    for (size_t i = 0; i < 4; i++) {
        struct pair *pair = pair_open(kinds[i / 2], "", kinds[i % 2], "");

        pair->bench->instance.host.mode = DRIVER_PROBE;
        pair_wait(pair, 5 * SECOND);
        assert_int_equal(pair->bench->sample_count > 0, i / 2 == i % 2);
        assert_int_equal(pair->writes.length, 0);
        pair_close(pair);
    }
}

static void decodes_a_recording_without_its_requests(void **state UNUSED)
{
    struct bench *bench = bench_open("cia418", DRIVER_OFFLINE, "");

    bench_frame_hex(bench, 0x581, "43 1060 00 C4FF0000"); /* four bytes for a narrower object */
    bench_frame_hex(bench, 0x581, "43 6060 00 00D00000");
    bench_frame_hex(bench, 0x581, "4F 8160 00 FF000000");
    bench_frame_hex(bench, 0x581, "4B 1060 00 C4000000");
    driver_finish(&bench->instance);
    assert_int_equal(bench->sample_count, 2);
    assert_contains(buffer_text(&bench->json), "\"temps_c\":[-7.5],\"pack_v\":52,\"soc_pct\":null");
    assert_contains(buffer_text(&bench->json), "\"temps_c\":[24.5],\"pack_v\":null");
    bench_close(bench);
}

static void writes_only_what_changed_in_the_boards_scales(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");

    assert_true(set(pair, "cell_max_v=4.1;cell_min_v=3;temp_max_c=70;soc_min_pct=25"));
    assert_string_equal(pair->writes.data, "2006:3 29000000\n2006:7 46000000\n2006:15 FA000000\n");

    buffer_clear(&pair->writes);
    assert_true(set(pair, "cell_nominal_v=4"));
    assert_true(set(pair, "cell_max_v=3.8;cell_nominal_v=3.6"));
    assert_string_equal(pair->writes.data, "2006:4 28000000\n2006:4 24000000\n2006:3 26000000\n");
    pair_close(pair);
}

static void reports_an_ignored_write(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");

    pair->host.ignore_writes = true;
    assert_false(set(pair, "cell_max_v=4.1;temp_max_c=70"));
    assert_int_equal(pair->transaction.error.kind, ERROR_MISMATCH);
    assert_string_equal(pair->writes.data, "2006:3 29000000\n");
    pair_close(pair);
}

static bool scale_temp_max(struct pair *pair UNUSED, struct can_message *frame)
{
    if (names(frame, 0x2006, 7))
        memcpy(frame->data + 4, "\x58\x02", 2); /* 600 */
    return true;
}

static void writes_nothing_while_a_scale_is_in_doubt(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");

    pair->tamper = scale_temp_max;
    assert_false(set(pair, "cell_max_v=4.1"));
    assert_false(set(pair, "temp_max_c=65"));
    assert_contains(pair->transaction.error.message, "object 2006:7 reads 600");
    assert_contains(pair->transaction.error.message, "scale = 0.1 would fit");
    assert_int_equal(pair->writes.length, 0);
    pair_close(pair);
}

static struct pair *open_own_profile(const char *more)
{
    char text[512], option[512];

    snprintf(text, sizeof text,
             "[reading pack_v]\nobject=6060\ntype=u32\nscale=1/1024\n"
             "[param beat_ms]\nobject=1017\ntype=u16\nmin=100\nmax=5000\n%s",
             more);
    snprintf(option, sizeof option, "profile=%s", scratch_file("own.ini", text, strlen(text)));
    return pair_open("canopen", option, "cia418", "");
}

static void a_users_own_board_needs_only_a_profile(void **state UNUSED)
{
    struct pair *pair = open_own_profile("[reading cycles]\nobject=2345\ntype=u16\n");

    assert_contains(next_poll(pair), "\"pack_v\":5");
    assert_contains(buffer_text(&pair->bench->notices), "does not give object 2345:0");
    assert_true(set(pair, "beat_ms=0.5 s"));
    assert_string_equal(pair->writes.data, "1017:0 F401\n");
    pair_close(pair);
}

/* The emulator has no object 1010. */
static void a_change_that_cannot_be_saved_is_taken_back(void **state UNUSED)
{
    struct pair *pair = open_own_profile("[board]\nsave=1010:1\n");

    assert_false(set(pair, "beat_ms=500"));
    assert_contains(pair->transaction.error.message, "writing 1010:1");
    assert_string_equal(pair->writes.data,
                        "1017:0 F401\n1010:1 73617665\n1017:0 E803\n1010:1 73617665\n");
    pair_close(pair);
}

static bool transfer(struct pair *pair, uint16_t index, uint8_t sub, const char *data)
{
    struct sdo_request request = {index, sub, (const uint8_t *)data, data ? strlen(data) : 0};
    struct bench *bench = pair->bench;
    size_t done = bench->done_count;

    bench->driver->transfer_sdo(bench->instance.state, &request, bench->now);
    pair_wait(pair, SECOND);
    assert_int_equal(bench->done_count, done + 1);
    return bench->done_ok;
}

static void makes_raw_transfers_between_polls(void **state UNUSED)
{
    struct pair *pair = open_board("cia418", "");

    assert_true(transfer(pair, 0x2000, 0, "the left-hand module"));
    assert_true(transfer(pair, 0x2000, 0, NULL));
    assert_string_equal(buffer_text(&pair->bench->done_data), "the left-hand module");
    assert_false(transfer(pair, 0x6060, 0, "1234"));
    assert_contains(pair->bench->done_error.message, "read-only");
    pair_close(pair);

    pair = open_board("alhacena", "");
    assert_true(transfer(pair, 0x2006, 3, "\x29"));
    assert_int_equal(pair->bench->params.values[0], MICRO(4.1));
    assert_false(transfer(pair, 0x2006, 3, "12345"));
    pair->host.ignore_writes = true;
    assert_false(transfer(pair, 0x2006, 3, "\x28"));
    assert_int_equal(pair->bench->done_error.kind, ERROR_MISMATCH);
    pair_close(pair);
}

static struct random losses;

static bool lose_some(struct pair *pair UNUSED, struct can_message *frame UNUSED)
{
    return random_between(&losses, 1, 20) > 1;
}

/* Plays the writes onto the three voltages, in tenths, and checks the thesis's limits at each. */
static bool stays_valid(char *writes, long tenths[6])
{
    for (char *line; (line = strtok_r(writes, "\n", &writes));) {
        unsigned long sub = strtoul(line + strlen("2006:"), &line, 10);

        assert_in_range(sub, 3, 5);
        tenths[sub] = __builtin_bswap32((uint32_t)strtoul(line, NULL, 16));
        if (tenths[3] < 38 || tenths[3] > 42 || tenths[4] < 35 || tenths[4] > 40 ||
            tenths[5] < 27 || tenths[5] > 32 || tenths[4] > tenths[3])
            return false;
    }
    return true;
}

static void no_invalid_set_reaches_a_lossy_bus(void **state UNUSED)
{
    struct pair *pair = open_board("alhacena", "");
    long tenths[6] = {[3] = 42, 37, 30};
    size_t applied = 0;

    pair->tamper = lose_some;
    for (uint64_t seed = 1; seed <= 500; seed++) {
        char change[128];

        losses = (struct random){seed};

        long max = random_between(&losses, 37, 43), nominal = random_between(&losses, 34, 41);
        long min = random_between(&losses, 26, 33);
        snprintf(change, sizeof change,
                 "cell_max_v=%ld00mV;cell_nominal_v=%ld00mV;cell_min_v=%ld00mV", max, nominal, min);
        buffer_clear(&pair->writes);
        buffer_putc(&pair->writes, '\n');

        bool succeeded = set(pair, change);
        if (!stays_valid(pair->writes.data, tenths) ||
            (succeeded && (tenths[3] != max || tenths[4] != nominal || tenths[5] != min)))
            fail_msg("seed %d: %s: %s", (int)seed, change, pair->transaction.error.message);
        applied += succeeded;
    }
    assert_in_range(applied, 100, 250);
    pair_close(pair);
}

static void both_demo_boards_charge_and_discharge_untouched(void **state UNUSED)
{
    static const char *const kinds[] = {"alhacena", "autobms"};

    for (size_t i = 0; i < COUNT(kinds); i++) {
        struct pair *pair = open_board(kinds[i], "speed=60");
        const struct sample *sample = &pair->bench->sample;
        int sign = 0, reversals = 0;

        for (int minute = 0; minute < 12 * 60; minute++) {
            next_poll(pair);

            int32_t current = sample->readings[READING_CURRENT_A];
            reversals += sign * current < 0;
            sign = current == 0 ? sign : (current > 0) - (current < 0);
            assert_true(set_is_empty(&sample->flags));
        }
        assert_true(reversals >= 3);
        assert_int_equal(pair->writes.length + bench_reject_total(pair->bench), 0);
        pair_close(pair);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_an_alhacena_whichever_command_it_answers_with),
        cmocka_unit_test(reads_a_standard_module_with_its_names),
        cmocka_unit_test(shows_a_placeholder_as_unknown_and_passes_on_emergencies),
        cmocka_unit_test(names_the_scale_that_would_fit),
        cmocka_unit_test(what_a_poll_lacks_is_unknown_and_not_old),
        cmocka_unit_test(a_late_reply_shifts_nothing),
        cmocka_unit_test(a_silent_node_gives_no_samples_and_is_asked_little),
        cmocka_unit_test(follows_the_heartbeat),
        cmocka_unit_test(keeps_to_its_own_node),
        cmocka_unit_test(shows_as_many_cells_as_an_alhacena_says_it_has),
        cmocka_unit_test(another_kind_of_node_gives_no_sample),
        cmocka_unit_test(a_probe_only_reads_and_knows_the_two_apart),
        cmocka_unit_test(decodes_a_recording_without_its_requests),
        cmocka_unit_test(writes_only_what_changed_in_the_boards_scales),
        cmocka_unit_test(reports_an_ignored_write),
        cmocka_unit_test(writes_nothing_while_a_scale_is_in_doubt),
        cmocka_unit_test(a_users_own_board_needs_only_a_profile),
        cmocka_unit_test(a_change_that_cannot_be_saved_is_taken_back),
        cmocka_unit_test(makes_raw_transfers_between_polls),
        cmocka_unit_test(no_invalid_set_reaches_a_lossy_bus),
        cmocka_unit_test(both_demo_boards_charge_and_discharge_untouched),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
