/* The Modbus engine against a scripted bank of registers, and its map files. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "protocol/modbus/map.h"
#include "tests/unit/driver_bench.h"

#define TWO_BLOCKS                                                                                 \
    "[block a]\nregister = 0\n[block b]\nregister = 1\n"                                           \
    "[reading pack_v]\nregister = 0\n[reading cycles]\nregister = 1\n"
#define ONE_BLOCK "[block a]\nregister = 0-15\n[reading pack_v]\nregister = 0\n"

enum {
    STEP = 10,
    REGISTERS = 16,
};

struct line {
    struct bench *bench;
    uint16_t registers[REGISTERS];
    bool echoes, silent, ignores_writes, loses_acknowledgements;
    int exception;
    size_t requests, writes;
    struct buffer shown; /* what a recording would hold */
};

static struct line line;

static void on_redacted(struct driver_host *host UNUSED, const void *bytes, size_t size)
{
    buffer_append(&line.shown, bytes, size);
}

static struct bench *open_line(const char *map, const char *more_keys, bool listens)
{
    char *keys = xasprintf("map=%s;%s", scratch_file("map.ini", map, strlen(map)), more_keys);

    line = (struct line){bench_open("modbus", DRIVER_LIVE, keys), {50, 7}};
    line.bench->instance.host.listen_only = listens;
    line.bench->instance.host.redacted = on_redacted;
    driver_restart(&line.bench->instance, line.bench->now);
    bench_tick(line.bench);
    free(keys);
    return line.bench;
}

static int close_line(void **state UNUSED)
{
    bench_close(line.bench);
    buffer_free(&line.shown);
    return 0;
}

/* Adds the CRC. */
static void hear(const char *hex)
{
    uint8_t frame[MODBUS_FRAME_MAX];

    bench_bytes(line.bench, frame, modbus_seal(frame, hex_bytes(hex, frame, sizeof frame)));
}

static void answer(struct span frame)
{
    struct modbus_message request = modbus_parse(frame, (struct span){0});
    uint8_t reply[MODBUS_FRAME_MAX] = {request.address, request.function,
                                       (uint8_t)(2 * request.count)};
    size_t size = 3;

    line.writes += !modbus_reads(request.function);
    if (line.exception) {
        reply[1] |= 0x80;
        reply[2] = (uint8_t)line.exception;
    } else if (modbus_reads(request.function)) {
        for (size_t i = request.start; i < (size_t)request.start + request.count; i++) {
            reply[size++] = (uint8_t)(line.registers[i] >> 8);
            reply[size++] = (uint8_t)line.registers[i];
        }
    } else {
        for (size_t i = 0; i < request.count && !line.ignores_writes; i++)
            line.registers[request.start + i] = modbus_value(request.data, i, false);
        if (line.loses_acknowledgements)
            return;
        memcpy(reply, frame.data, size = 6);
    }
    bench_bytes(line.bench, reply, modbus_seal(reply, size));
}

static void serve_for(int64_t ms)
{
    for (; ms > 0; ms -= STEP) {
        struct buffer sent = line.bench->sent;

        line.bench->sent = (struct buffer){0};
        line.requests += sent.length > 0;
        if (sent.length > 0 && line.echoes)
            bench_bytes(line.bench, sent.data, sent.length);
        if (sent.length > 0 && !line.silent)
            answer((struct span){(const uint8_t *)sent.data, sent.length});
        buffer_free(&sent);
        bench_wait(line.bench, STEP);
    }
}

static void wait_for_request(void)
{
    buffer_clear(&line.bench->sent);
    for (int i = 0; i < 1000 && line.bench->sent.length == 0; i++)
        bench_wait(line.bench, STEP);
    assert_true(line.bench->sent.length > 0);
}

static int32_t reading(enum reading which)
{
    return line.bench->sample.readings[which];
}

static void each_type_and_key_gives_its_value(void **state UNUSED)
{
    struct bench *bench = open_line(
        ONE_BLOCK "[reading current_a]\nregister = 1\ntype = i32\nword_order = low_first\n"
                  "scale = 1/1000\n"
                  "[reading soc_pct]\nregister = 3\ntype = f32\n"
                  "[reading temps_c]\nregister = 5-6\ntype = i8\ninvalid = -128\nunused = 0\n"
                  "[reading fet_temp_c]\nregister = 7\ntype = i16\nbit = 0-7\n"
                  "[reading cycles]\nregister = 8\n"
                  "[reading board_temp_c]\nregister = 9\noffset = -40\nmin = -39\n"
                  "[reading soh_pct]\nregister = 0\ndivisor_register = 9\n"
                  "[flags]\nregister = 10\ncode_bits = 2\ncode = 2 cell_over_voltage\n"
                  "[flags]\nregister = 11\nbit = 0-1 ignore\n"
                  "[identity model]\nregister = 12-14\ntype = text\n",
        "", false);

    memcpy(line.registers,
           (uint16_t[]){50, 0xfffe, 0xfffe, 0x422a, 0, 0xfb80, 0x1400, 0x12f6, 0xffff, 0, 0x0800,
                        0x0013, 0x2041, 0x4220, 0x0058},
           15 * sizeof(uint16_t));
    serve_for(3 * SECOND);
    assert_int_equal(reading(READING_CURRENT_A), -65538);
    assert_int_equal(reading(READING_SOC_PCT), 42500);
    assert_int_equal(reading(READING_FET_TEMP_C), -10 * DEGREE);
    assert_int_equal(reading(READING_CYCLES), VALUE_UNKNOWN);
    assert_int_equal(reading(READING_BOARD_TEMP_C), VALUE_UNKNOWN);
    assert_int_equal(reading(READING_SOH_PCT), VALUE_UNKNOWN);
    assert_contains(bench->json.data, "\"temps_c\":[-5,null,20]");
    assert_contains(bench->json.data, "\"flags\":[\"cell_over_voltage\",\"alarm_bit_4\"]");
    assert_contains(bench->identity.data, "model=AB\n");
}

static void a_last_cell_that_drops_to_zero_stays_in_the_list(void **state UNUSED)
{
    struct bench *bench = open_line(
        ONE_BLOCK "[reading cells_v]\nregister = 1-4\nscale = 0.1\nunused = 0\n", "", false);

    line.registers[2] = 33;
    serve_for(3 * SECOND);
    line.registers[2] = 0;
    serve_for(2 * SECOND);
    assert_int_equal(bench->sample.lists[LIST_CELLS_V].count, 2);
    assert_int_equal(reading(READING_LOWEST_CELL_V), 0);
}

static void a_rare_block_is_kept_and_read_anew_after_a_silence(void **state UNUSED)
{
    open_line("[block a]\nregister = 0\n[reading pack_v]\nregister = 0\n"
              "[block b]\nregister = 1\nrare = yes\n[reading cycles]\nregister = 1\n",
              "", false);
    serve_for(3 * SECOND);
    line.registers[1] = 8;
    serve_for(MINUTE);
    assert_int_equal(reading(READING_CYCLES), 7);
    line.silent = true;
    serve_for(10 * SECOND);
    line.silent = false;
    serve_for(10 * SECOND);
    assert_int_equal(reading(READING_CYCLES), 8);
}

static void a_late_reply_does_not_pass_for_the_next_block(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "", false);

    wait_for_request();
    wait_for_request();
    buffer_clear(&bench->sent);
    hear("01 03 02 0032");
    serve_for(STEP);
    bench_wait(bench, 400);
    hear("01 03 02 0032");
    serve_for(2 * SECOND);
    assert_contains(bench->json.data, "\"cycles\":7");
    assert_null(strstr(bench->json.data, "\"cycles\":50"));
    assert_int_equal(bench->rejects[REJECT_UNEXPECTED], 1);
}

static void only_a_passing_refusal_is_tried_again(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "", false);

    wait_for_request();
    line.exception = 6;
    serve_for(STEP);
    line.exception = 0;
    serve_for(500);
    assert_true(line.requests == 3 && bench->sample_count == 1);

    line.exception = 2;
    serve_for(SECOND);
    assert_true(line.requests == 4 && bench->sample_count == 1);
    assert_contains(bench->notices.data, "register 0 got exception 2: it has no such register");
}

#define SIGNED                                                                                     \
    ONE_BLOCK "[signature]\nregister = 0\nmin = 40\n[signature]\nregister = 1\nmax = 9\n"          \
              "[signature]\nregister = 2\ntype = text\nstarts_with = A\n"

static void a_board_must_pass_all_signatures_and_may_then_fail_one(void **state UNUSED)
{
    struct bench *bench = open_line(SIGNED, "", false);

    serve_for(5 * SECOND);
    assert_int_equal(bench->sample_count, 0);
    assert_contains(bench->notices.data, "the text in register 2 does not start with \"A\"");

    line.registers[2] = 0x4100;
    serve_for(2 * SECOND);
    line.registers[0] = 3;
    serve_for(2 * SECOND);
    assert_int_equal(reading(READING_PACK_V), 3 * VOLT);

    size_t before = bench->sample_count;
    line.registers[1] = 100;
    serve_for(10 * SECOND);
    assert_int_equal(bench->sample_count, before);
}

static void a_board_that_comes_late_gets_its_best_dialect(void **state UNUSED)
{
    for (int64_t absence = 0; absence < 30 * SECOND; absence += 2 * SECOND) {
        struct bench *bench = open_line("[dialect long]\n[dialect short]\n" ONE_BLOCK
                                        "[reading cycles]\ndialect = long\nregister = 1\n",
                                        "", false);

        line.silent = true;
        serve_for(absence > 0 ? 10 * SECOND + absence : 0);
        line.silent = false;
        serve_for(10 * SECOND);
        assert_true(bench->sample_count > 0 && reading(READING_CYCLES) == 7);
        close_line(NULL);
    }
}

static void another_protocols_master_keeps_it_from_starting(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "", false);

    for (int i = 0; i < 60; i++) {
        bench_wait(bench, 1500);
        bench_text(bench, i % 2 ? "~25014642E00201FD30\r" : "~25024642E00202FD2E\r");
    }
    assert_int_equal(bench->sent.length, 0);
    assert_contains(bench->notices.data, "bus_busy");
}

/* At a higher rate, each low bit reads as a zero. */
static void a_slow_master_at_another_rate_keeps_it_from_starting(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "", false);

    for (int i = 0; i < 30; i++) {
        bench_wait(bench, i == 0 ? SECOND : 2500);
        bench_bytes(bench, (uint8_t[60]){0}, 60);
    }
    assert_int_equal(bench->sent.length, 0);
}

static void polling_resumes_behind_a_gateway_that_drops_idle_links(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "", false);

    hear("02 03 0001 0001");
    for (int seconds = 10; seconds <= 40; seconds += 10) {
        serve_for(10 * SECOND);
        assert_int_equal(bench->sample_count > 0, seconds > 30);
        driver_restart(&bench->instance, bench->now);
        bench_tick(bench);
    }
}

static void a_listener_ages_each_block_by_itself(void **state UNUSED)
{
    struct bench *bench = open_line(TWO_BLOCKS, "address=2", true);

    hear("02 03 0001 0001");
    hear("02 03 02 0007");
    for (int second = 1; second <= 10; second++) {
        hear("01 03 0000 0002");
        hear("01 03 04 0063 0063");
        hear("03 03 0001 0001");
        hear("02 03 02 0063");
        hear("02 03 0000 0001");
        hear("02 03 02 0032");
        bench_wait(bench, SECOND);
        assert_int_equal(reading(READING_PACK_V), 50 * VOLT);
        if (second != 5 && second != 6)
            assert_int_equal(reading(READING_CYCLES), second < 5 ? 7 : VALUE_UNKNOWN);
    }
    assert_int_equal(bench->sent.length, 0);
}

static void a_secret_is_neither_shown_nor_served(void **state UNUSED)
{
    struct bench *bench = open_line(ONE_BLOCK "[secret]\nregister = 4\n", "", false);
    struct register_request request = {MODBUS_READ_HOLDING, 3, 2};
    struct error error;

    memcpy(&line.registers[3], (uint16_t[]){0x4141, 0x5353}, 2 * sizeof(uint16_t));
    serve_for(3 * SECOND);
    hear("01 03 02 5353");
    hear("01 10 0004 0001 02 5353");
    hear("02 10 1438 0001 02 5353");
    assert_non_null(memmem(line.shown.data, line.shown.length, "AA", 2));
    assert_null(memmem(line.shown.data, line.shown.length, "SS", 2));
    assert_false(bench->driver->check_registers(bench->instance.state, &request, &error));
    assert_int_equal(error.kind, ERROR_FORBIDDEN);
}

static bool write_register(int function, uint8_t value)
{
    struct register_request request = {MODBUS_READ_HOLDING, 9, 1, (uint8_t[]){0, value}, function};
    size_t done = line.bench->done_count, writes = line.writes;

    line.bench->driver->transfer_registers(line.bench->instance.state, &request, line.bench->now);
    bench_tick(line.bench);
    serve_for(10 * SECOND);
    assert_int_equal(line.bench->done_count, done + 1);
    assert_int_equal(line.writes, writes + !line.silent);
    return line.bench->done_ok;
}

static void a_write_is_sent_once_and_judged_by_what_reads_back(void **state UNUSED)
{
    for (int run = 0; run < 4; run++) {
        struct bench *bench = open_line(ONE_BLOCK, "", false);
        int function = run % 2 ? MODBUS_WRITE_REGISTER : MODBUS_WRITE_REGISTERS;

        line.echoes = run / 2;
        serve_for(3 * SECOND);
        assert_true(write_register(function, 1) && line.registers[9] == 1);
        line.loses_acknowledgements = true;
        assert_true(write_register(function, 2));
        line.loses_acknowledgements = false;
        line.ignores_writes = true;
        assert_true(!write_register(function, 3) && bench->done_error.kind == ERROR_MISMATCH);
        line.exception = 3;
        assert_false(write_register(function, 4));
        assert_contains(bench->done_error.message, "exception 3");
        line.silent = true;
        assert_true(!write_register(function, 5) && bench->done_error.kind == ERROR_UNREACHABLE);
        assert_null(strstr(buffer_text(&bench->notices), "bus_busy"));
        close_line(NULL);
    }
}

static void assert_refused(const char *text, const char *wanted)
{
    struct error error;

    assert_null(register_map_read(text_from_memory("my.ini", text, strlen(text)), &error));
    assert_contains(error.message, wanted);
}

static void a_mistake_in_a_map_is_named_with_its_line(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"", "my.ini: a map needs a [reading]"},
        {"[blok a]\n", "my.ini:1: [blok a]: unknown kind of section \"blok\""},
        {"[block a]\nregister = 1A\n", "my.ini:2: register: \"1A\" is not a register"},
        {"[block a]\nregister = 0-125\n", "more than the 125"},
        {"[block a]\nregister = 0\nrare = yes\n", "my.ini:1: [block a]: the first block"},
        {ONE_BLOCK "[block b]\nregister = 15-16\n", "my.ini:5: [block b]: it overlaps"},
        {ONE_BLOCK "[reading cycles]\nregister = 16\n", "my.ini:6: register: no [block]"},
        {ONE_BLOCK "[reading pack_v]\nregister = 1\n", "pack_v has a section already"},
        {ONE_BLOCK "[reading sok_pct]\nregister = 1\n", "the nearest is \"soc_pct\""},
        {ONE_BLOCK "[reading cycles]\nregister = 1\ntype = u8\n", "give bit = 0-7"},
        {ONE_BLOCK "[reading cells_v]\nregister = 1-3\ntype = u32\n", "do not divide"},
        {ONE_BLOCK "[flags]\nregister = 1\nbit = 16 soc_low\nbit = 1 soc_low\n", "my.ini:7: bit"},
        {ONE_BLOCK "[flags]\nregister = 1\ndialect = old\n", "no section [dialect old]"},
        {ONE_BLOCK "[signature]\nregister = 1\n", "it needs min, max"},
    };
    struct buffer sections = {0};

    for (size_t i = 0; i < COUNT(cases); i++)
        assert_refused(cases[i][0], cases[i][1]);
    for (int i = 0; i <= MAP_SECTION_MAX; i++) {
        buffer_printf(&sections, "[block %d]\nregister = %d\n", i, i);
        if (i == MAP_BLOCK_MAX)
            assert_refused(sections.data, "up to 16 blocks");
    }
    assert_refused(sections.data, "up to 256 sections");
    buffer_free(&sections);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(each_type_and_key_gives_its_value, close_line),
        cmocka_unit_test_teardown(a_last_cell_that_drops_to_zero_stays_in_the_list, close_line),
        cmocka_unit_test_teardown(a_rare_block_is_kept_and_read_anew_after_a_silence, close_line),
        cmocka_unit_test_teardown(a_late_reply_does_not_pass_for_the_next_block, close_line),
        cmocka_unit_test_teardown(only_a_passing_refusal_is_tried_again, close_line),
        cmocka_unit_test_teardown(a_board_must_pass_all_signatures_and_may_then_fail_one,
                                  close_line),
        cmocka_unit_test(a_board_that_comes_late_gets_its_best_dialect),
        cmocka_unit_test_teardown(another_protocols_master_keeps_it_from_starting, close_line),
        cmocka_unit_test_teardown(a_slow_master_at_another_rate_keeps_it_from_starting, close_line),
        cmocka_unit_test_teardown(polling_resumes_behind_a_gateway_that_drops_idle_links,
                                  close_line),
        cmocka_unit_test_teardown(a_listener_ages_each_block_by_itself, close_line),
        cmocka_unit_test_teardown(a_secret_is_neither_shown_nor_served, close_line),
        cmocka_unit_test(a_write_is_sent_once_and_judged_by_what_reads_back),
        cmocka_unit_test(a_mistake_in_a_map_is_named_with_its_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
