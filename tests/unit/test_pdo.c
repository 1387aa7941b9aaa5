/* CANopen PDOs: read by the mapping that the node reports, live and in recordings. */
#include "tests/unit/support.h"

#include <string.h>

#include "tests/unit/board_pair.h"

static const char held_values[] = "\"temps_c\":[-7.125],\"pack_v\":52,\"soc_pct\":63,";

static bool is_sdo_reply(const struct can_message *frame)
{
    return frame->id == 0x581;
}

/* The readings can come only in PDOs. */
static bool refuse_readings(struct pair *pair UNUSED, struct can_message *frame)
{
    if (is_sdo_reply(frame) && frame->data[2] == 0x60 && frame->data[1] != 0x20) {
        frame->data[0] = 0x80;
        memcpy(frame->data + 4, (uint8_t[]){0x00, 0x00, 0x02, 0x06}, 4);
    }
    return true;
}

static bool lose_sdo(struct pair *pair UNUSED, struct can_message *frame)
{
    return !is_sdo_reply(frame);
}

static bool lose_pdos(struct pair *pair UNUSED, struct can_message *frame)
{
    return frame->id >= 0x580;
}

static struct pair *open_module(const char *keys, const char *board)
{
    struct pair *pair = pair_open("cia418", keys, "cia418", board);

    pair_hold(pair, "pack_v", "52");
    pair_hold(pair, "temp1_c", "-7.125");
    pair_hold(pair, "soc_pct", "63");
    return pair;
}

/* The samples of one second, after some have passed. */
static const char *samples_after(struct pair *pair, int seconds)
{
    pair_wait(pair, seconds * SECOND);
    buffer_clear(&pair->bench->json);
    pair->requests = 0;
    pair_wait(pair, SECOND);
    return buffer_text(&pair->bench->json);
}

static void reads_any_mapping_and_changes_nothing(void **state UNUSED)
{
    static const char *const setups[] = {"pdos=standard", "pdos=remapped"};

    for (size_t i = 0; i < COUNT(setups); i++) {
        struct pair *pair = open_module("", setups[i]);

        pair->tamper = refuse_readings;
        assert_contains(samples_after(pair, 2), held_values);
        assert_contains(samples_after(pair, 70), "\"board_state\":5,\"charge_allowed\":true");
        assert_null(strstr(buffer_text(&pair->bench->notices), "missing_object"));
        assert_int_equal(pair->writes.length + bench_reject_total(pair->bench), 0);
        pair_close(pair);
    }
}

static void asks_only_for_what_no_pdo_brings(void **state UNUSED)
{
    struct pair *pair = open_module("", "pdos=standard");

    samples_after(pair, 2);
    assert_int_equal(pair->requests, 4);

    pair->tamper = lose_pdos;
    pair_hold(pair, "pack_v", "50");
    assert_contains(samples_after(pair, 1), "\"pack_v\":50,");
    assert_int_equal(pair->requests, 9);
    pair_close(pair);
}

static void goes_on_without_sdo_but_not_without_pdos(void **state UNUSED)
{
    struct pair *pair = open_module("", "pdos=remapped");

    pair_wait(pair, 2 * SECOND);
    pair->tamper = lose_sdo;
    assert_contains(samples_after(pair, 30), held_values);

    pair->silent = true;
    assert_string_equal(samples_after(pair, 2), "");
    pair_close(pair);
}

static void assumes_no_mapping_unless_told_to(void **state UNUSED)
{
    struct pair *pair = open_module("", "pdos=standard");

    pair->tamper = lose_sdo;
    assert_string_equal(samples_after(pair, 5), "");
    assert_contains(buffer_text(&pair->bench->notices), "set pdos = standard");
    pair_close(pair);

    pair = open_module("pdos=standard", "pdos=standard");
    pair->tamper = lose_sdo;
    assert_contains(samples_after(pair, 5), held_values);
    pair_close(pair);
}

static void only_listens_beside_a_charger(void **state UNUSED)
{
    struct pair *pair = open_module("pdos=standard", "pdos=standard");
    struct bench *bench = pair->bench;

    bench->instance.host.listen_only = true;
    driver_restart(&bench->instance, bench->now);
    bench->frame_count = 0;
    pair_wait(pair, 10 * SECOND);
    assert_contains(buffer_text(&bench->json), held_values);
    assert_in_range(bench->sample_count, 8, 10);
    assert_int_equal(pair->requests, 0);
    pair_close(pair);
}

static const char *sample_of(struct bench *bench, uint32_t id, const char *hex)
{
    buffer_clear(&bench->json);
    bench_frame_hex(bench, id, hex);
    bench_wait(bench, 10 * SECOND);
    return buffer_text(&bench->json);
}

static void follows_the_mapping_through_a_recording(void **state UNUSED)
{
    struct bench *bench = bench_open("cia418", DRIVER_OFFLINE, "");

    assert_string_equal(sample_of(bench, 0x181, "00D00000 3F"), "");
    bench_frame_hex(bench, 0x581, "43 0018 01 81010000");
    bench_frame_hex(bench, 0x581, "4F 001A 00 02000000");
    bench_frame_hex(bench, 0x581, "43 001A 01 20006060");
    assert_string_equal(sample_of(bench, 0x181, "00D00000 3F"), "");
    bench_frame_hex(bench, 0x581, "43 001A 02 08008160");
    assert_contains(sample_of(bench, 0x181, "00D00000 3F"), "\"pack_v\":52,\"soc_pct\":63,");
    assert_string_equal(sample_of(bench, 0x181, "00D00000"), "");
    assert_int_equal(bench->rejects[REJECT_LENGTH], 1);

    /* A charger moves it to a long identifier, and puts a dummy where the voltage was. */
    bench_frame_hex(bench, 0x601, "23 0018 01 45230120");
    bench_frame_hex(bench, 0x581, "60 0018 01 00000000");
    bench_frame_hex(bench, 0x601, "23 001A 01 20000700");
    bench_frame_hex(bench, 0x581, "60 001A 01 00000000");
    assert_string_equal(sample_of(bench, 0x181, "00D00000 3F"), "");
    assert_contains(sample_of(bench, 0x12345, "00D00000 40"), "\"pack_v\":null,\"soc_pct\":64,");

    bench_frame_hex(bench, 0x701, "00");
    assert_string_equal(sample_of(bench, 0x12345, "00D00000 40"), "");
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_any_mapping_and_changes_nothing),
        cmocka_unit_test(asks_only_for_what_no_pdo_brings),
        cmocka_unit_test(goes_on_without_sdo_but_not_without_pdos),
        cmocka_unit_test(assumes_no_mapping_unless_told_to),
        cmocka_unit_test(only_listens_beside_a_charger),
        cmocka_unit_test(follows_the_mapping_through_a_recording),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
