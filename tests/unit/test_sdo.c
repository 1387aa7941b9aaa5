/* The SDO client, frame by frame, against the examples and the tables of CiA 301. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "protocol/canopen/sdo.h"
#include "tests/unit/driver_bench.h"

enum {
    TIMEOUT = 300,
    NODE = 5,
};

/* The bench is only the client's host here: its own driver is on another node. */
static struct bench *bench;
static struct sdo_quirks quirks;
static struct sdo_client client;

static int set_up(void **state UNUSED)
{
    bench = bench_open("cia418", DRIVER_LIVE, "");
    bench->frame_count = 0;
    quirks = (struct sdo_quirks){.timeout = TIMEOUT};
    sdo_init(&client, &bench->instance.host, NODE, &quirks);
    return 0;
}

/* Each frame that was sent has been expected. */
static int tear_down(void **state UNUSED)
{
    size_t unexpected = bench->frame_count;

    bench_close(bench);
    return unexpected == 0 ? 0 : -1;
}

static void pass(int64_t ms)
{
    bench->now += ms;
    assert_true(sdo_tick(&client, bench->now) > bench->now);
}

static void begin(uint16_t index, uint8_t sub, const char *data)
{
    struct sdo_request request = {index, sub, (const uint8_t *)data, data ? strlen(data) : 0};

    sdo_reset(&client);
    sdo_begin(&client, &request, TIMEOUT, bench->now);
    pass(0);
}

static void hear(uint32_t base, const char *hex)
{
    struct can_message frame = {.id = base + NODE};

    frame.length = (uint8_t)hex_bytes(hex, frame.data, sizeof frame.data);
    sdo_receive(&client, &frame, bench->now);
    pass(0);
}

static void reply(const char *hex)
{
    hear(0x580, hex);
}

static void expect(const char *hex)
{
    uint8_t bytes[8];

    assert_int_equal(bench->frame_count, 1);
    assert_int_equal(bench->frames[0].id, 0x600 + NODE);
    assert_int_equal(bench->frames[0].length, hex_bytes(hex, bytes, sizeof bytes));
    assert_memory_equal(bench->frames[0].data, bytes, sizeof bytes);
    bench->frame_count = 0;
}

static void expect_data(const char *bytes, size_t size)
{
    assert_int_equal(client.status, SDO_DONE);
    assert_int_equal(client.size, size);
    assert_memory_equal(client.data, bytes, size);
}

static void begin_voltage(void)
{
    begin(0x6060, 0, NULL);
    expect("40 6060 00 00000000");
}

static void begin_name(const char *first_reply)
{
    begin(0x1008, 0, NULL);
    expect("40 0810 00 00000000");
    reply(first_reply);
    expect("60 00000000000000");
}

static void reads_expedited_values_of_each_size(void **state UNUSED)
{
    static const struct {
        const char *reply;
        size_t size;
    } cases[] = {
        {"4F 6060 00 01020304", 1}, {"4B 6060 00 01020304", 2}, {"47 6060 00 01020304", 3},
        {"43 6060 00 01020304", 4}, {"42 6060 00 01020304", 4},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        begin_voltage();
        reply(cases[i].reply);
        expect_data("\1\2\3\4", cases[i].size);
    }
}

static void reads_segments_with_or_without_a_stated_size(void **state UNUSED)
{
    static const char *const first_replies[] = {"41 0810 00 0B000000", "40 0810 00 00000000"};

    for (size_t i = 0; i < COUNT(first_replies); i++) {
        begin_name(first_replies[i]);
        reply("00 424D532D343856");
        expect("70 00000000000000");
        reply("17 2D313030000000");
        expect_data("BMS-48V-100", 11);
    }
}

static void writes_expedited_and_in_segments(void **state UNUSED)
{
    begin(0x2006, 11, "\x2a\x01");
    expect("2B 0620 0B 2A010000");
    reply("60 0620 0B 00000000");
    assert_int_equal(client.status, SDO_DONE);

    begin(0x2000, 0, "BMS-48V-100");
    expect("21 0020 00 0B000000");
    reply("60 0020 00 00000000");
    expect("00 424D532D343856");
    reply("20 00000000000000");
    expect("17 2D313030000000");
    assert_false(sdo_has_ended(&client));
    reply("30 00000000000000");
    assert_int_equal(client.status, SDO_DONE);
}

static void explains_an_abort_and_does_not_answer_it(void **state UNUSED)
{
    begin_voltage();
    reply("80 6060 00 00000206");
    assert_int_equal(client.status, SDO_NO_OBJECT);
    assert_string_equal(client.error.message,
                        "reading 6060:0 of node 5: there is no such object (abort code 06020000)");

    begin(0x2006, 3, "\x63");
    expect("2F 0620 03 63000000");
    reply("80 0620 03 31000906");
    assert_int_equal(client.status, SDO_REFUSED);
    assert_contains(client.error.message, "too high");

    begin_name("41 0810 00 0B000000");
    reply("80 0000 00 01000405");
    assert_int_equal(client.status, SDO_REFUSED);
}

static void aborts_at_a_timeout(void **state UNUSED)
{
    begin_voltage();
    pass(TIMEOUT - 1);
    assert_false(sdo_has_ended(&client));
    pass(1);
    expect("80 6060 00 00000405");
    assert_int_equal(client.status, SDO_TIMED_OUT);

    begin_name("41 0810 00 0B000000");
    pass(TIMEOUT);
    expect("80 0810 00 00000405");
    assert_int_equal(bench->rejects[REJECT_TIMEOUT], 2);
}

static void aborts_segments_that_do_not_add_up(void **state UNUSED)
{
    begin_name("41 0810 00 0B000000");
    reply("10 424D532D343856");
    expect("80 0810 00 00000305"); /* the toggle */

    begin_name("41 0810 00 0B000000");
    reply("01 424D532D343856");
    expect("80 0810 00 10000706"); /* too short */

    begin(0x1008, 0, NULL);
    expect("40 0810 00 00000000");
    reply("41 0810 00 FFFFFFFF");
    expect("80 0810 00 05000405"); /* too long */

    begin_name("40 0810 00 00000000");
    for (size_t i = 0; !sdo_has_ended(&client); i++) {
        assert_true(i * 7 <= SDO_DATA_MAX);
        bench->frame_count = 0;
        reply(i % 2 ? "10 41414141414141" : "00 41414141414141");
    }
    expect("80 0810 00 05000405"); /* without end */
}

static void waits_on_past_replies_that_are_late_or_cut(void **state UNUSED)
{
    reply("43 6060 00 FFFFFFFF");
    begin_voltage();
    reply("4B 1060 00 C4000000");
    reply("43 6060 01 FFFFFFFF");
    reply("80 8160 00 00000206");
    reply("60 6060 00 00000000");
    reply("00 6060 00 FFFFFFFF");
    reply("43 6060 00 FF");
    assert_int_equal(bench->rejects[REJECT_UNEXPECTED], 6);
    assert_int_equal(bench->rejects[REJECT_LENGTH], 1);
    reply("43 6060 00 00D00000");
    expect_data("\0\xd0\0\0", 4);
}

static void takes_its_own_echo_for_no_reply_and_no_rival(void **state UNUSED)
{
    quirks.echoes_reads = true;
    begin_voltage();
    hear(0x600, "40 6060 00 00000000");
    assert_int_equal(client.status, SDO_INITIATING);
    assert_int_equal(bench->rejects[REJECT_ECHO], 1);
}

static void waits_until_another_client_is_done(void **state UNUSED)
{
    hear(0x600, "40 0810 00 00000000");
    begin(0x6060, 0, NULL);
    reply("41 0810 00 0B000000");
    pass(100);
    hear(0x600, "60 00000000000000");
    reply("00 424D532D343856");
    pass(100);
    hear(0x600, "70 00000000000000");
    reply("17 2D313030000000");
    assert_int_equal(bench->frame_count, 0);
    pass(10);
    expect("40 6060 00 00000000");
    assert_int_equal(bench_reject_total(bench), 0);
}

static void starts_over_if_another_client_breaks_in(void **state UNUSED)
{
    begin_name("41 0810 00 0B000000");
    hear(0x600, "40 0910 00 00000000");
    reply("41 0910 00 07000000");
    hear(0x600, "60 00000000000000");
    hear(0x580, "01 52455620312E30");
    assert_false(sdo_has_ended(&client));
    pass(TIMEOUT);
    expect("40 0810 00 00000000");
}

static void never_aborts_into_another_clients_transfer(void **state UNUSED)
{
    begin(0x6001, 0, "\1");
    expect("2F 0160 00 01000000");
    pass(TIMEOUT - 1);
    hear(0x600, "40 0810 00 00000000");
    pass(1);
    assert_int_equal(client.status, SDO_TIMED_OUT);
}

static void gives_up_on_a_channel_that_is_never_free(void **state UNUSED)
{
    hear(0x600, "40 0810 00 00000000");
    begin(0x6060, 0, NULL);
    for (int i = 0; i < 30; i++) {
        hear(0x600, "40 0810 00 00000000");
        pass(100);
    }
    assert_int_equal(client.status, SDO_CROWDED_OUT);
}

static void follows_the_quirks_of_a_loose_board(void **state UNUSED)
{
    quirks = (struct sdo_quirks){TIMEOUT, true, true, true, true};
    begin_voltage();
    reply("40 6060 00 4E020000");
    expect_data("\x4e\2\0\0", 4);

    begin(0x2006, 3, "\x29");
    expect("23 0620 03 29000000");
    pass(TIMEOUT);
    assert_int_equal(client.status, SDO_DONE);

    begin_voltage();
    pass(TIMEOUT);
    assert_int_equal(client.status, SDO_TIMED_OUT);
}

#define WITH_CLIENT(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_CLIENT(reads_expedited_values_of_each_size),
        WITH_CLIENT(reads_segments_with_or_without_a_stated_size),
        WITH_CLIENT(writes_expedited_and_in_segments),
        WITH_CLIENT(explains_an_abort_and_does_not_answer_it),
        WITH_CLIENT(aborts_at_a_timeout),
        WITH_CLIENT(aborts_segments_that_do_not_add_up),
        WITH_CLIENT(waits_on_past_replies_that_are_late_or_cut),
        WITH_CLIENT(takes_its_own_echo_for_no_reply_and_no_rival),
        WITH_CLIENT(waits_until_another_client_is_done),
        WITH_CLIENT(starts_over_if_another_client_breaks_in),
        WITH_CLIENT(never_aborts_into_another_clients_transfer),
        WITH_CLIENT(gives_up_on_a_channel_that_is_never_free),
        WITH_CLIENT(follows_the_quirks_of_a_loose_board),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
