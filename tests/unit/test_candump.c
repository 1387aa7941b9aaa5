/* The two formats of recorded traffic: candump's, and the byte log. */
#include "tests/unit/support.h"

#include <string.h>

#include "formats/can/candump.h"
#include "formats/logs/byte_log.h"

static void reads_every_form_of_a_frame(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"(1535106757.454785) can0 188#0101FFFF", "188#0101FFFF"},
        {"(1535106757.454785123)   can0 188#01.01.ff.ff T", "188#0101FFFF"},
        {"(1.0) can0 123#", "123#"},
        {"(1.0) can0 00000123#01", "00000123#01"},
        {"(1.0) can0 123#1122334455667788_E", "123#1122334455667788"},
        {"(1.0) can0 123##1000102030405060708090A0B", "123##0000102030405060708090A0B"},
        {"  can0  351   [4]  14 02 74 0E", "351#1402740E"},
        {"  can0  18FF50E5   [2]  31 32   '12'", "18FF50E5#3132"},
        {" (000.000120)  can0  RX - -  123  [03]  11 22 33", "123#112233"},
        {" (2026-01-01 12:00:00.250000)  can0  123   [0] ", "123#"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct buffer written = {0}, expected = {0};
        struct candump_entry entry;

        if (candump_read(cases[i][0], &entry) != CANDUMP_FRAME)
            fail_msg("no frame in \"%s\"", cases[i][0]);
        assert_int_equal(entry.interface_length, 4);
        assert_memory_equal(entry.interface, "can0", 4);
        candump_write(&written, 1500, "bus", &entry.frame, false);
        buffer_printf(&expected, "(0000000001.500000) bus %s R\n", cases[i][1]);
        assert_string_equal(written.data, expected.data);
        buffer_free(&written);
        buffer_free(&expected);
    }
}

static void tells_other_lines_from_broken_ones(void **state UNUSED)
{
    static const char *const others[] = {
        "",
        "# a comment",
        "(1.0) can0 123#R4",
        "(1.0) can0 20000040#0000000000000000",
        "(1.0) can0 45123#81:00:12345678#11",
        "  can0  123   [4]  remote request",
        "  can0  20000040   [8]  00 00 00 00 00 00 00 00   ERRORFRAME",
        "\tbus-off",
        "DROPCOUNT: dropped 1 CAN frame on 'can0' socket (total drops 1)",
    };
    static const char *const broken[] = {
        "(1.0) can0 123#112",
        "(1.0) can0 123#112233445566778899",
        "(1.0) can0 923#11",
        "(1.0 can0 123#11",
        "(1.0) can0",
        "(99999999999999999999.0) can0 123#11",
        "  can0  351   [4]  14 02 74",
        "  can0  351   [99999999999]  14",
    };
    struct candump_entry entry;

    for (size_t i = 0; i < COUNT(others); i++)
        if (candump_read(others[i], &entry) != CANDUMP_OTHER)
            fail_msg("\"%s\" is not passed over", others[i]);
    for (size_t i = 0; i < COUNT(broken); i++)
        if (candump_read(broken[i], &entry) != CANDUMP_INVALID)
            fail_msg("\"%s\" is not refused", broken[i]);
}

static void knows_which_clock_a_line_uses(void **state UNUSED)
{
    static const struct {
        const char *line;
        enum candump_clock clock;
        int64_t time_us;
    } cases[] = {
        {"(1535106757.454785) can0 188#", CANDUMP_EPOCH, 1535106757454785},
        {"(12,5) can0 188#", CANDUMP_EPOCH, 12500000},
        {" (012.500000)  can0  188   [0]", CANDUMP_RELATIVE, 12500000},
        {" (2026-01-01 12:00:00.250000)  can0  188   [0]", CANDUMP_EPOCH, 1767268800250000},
        {"  can0  188   [0]", CANDUMP_NO_TIME, 0},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct candump_entry entry;

        assert_int_equal(candump_read(cases[i].line, &entry), CANDUMP_FRAME);
        assert_int_equal(entry.clock, cases[i].clock);
        assert_int_equal(entry.time_us, cases[i].time_us);
    }
}

static void keeps_every_byte_in_a_byte_log(void **state UNUSED)
{
    struct buffer line = {0}, bytes = {0};
    uint8_t all[256];
    int64_t time_ms;

    for (size_t i = 0; i < sizeof all; i++)
        all[i] = (uint8_t)i;
    byte_log_write(&line, 1767268800120, all, sizeof all, true);
    assert_contains(line.data, "(1767268800.120000) tx 000102");
    line.data[line.length - 1] = '\0';
    assert_int_equal(byte_log_read(line.data, &time_ms, &bytes), BYTE_LOG_BYTES);
    assert_int_equal(time_ms, 1767268800120);
    assert_int_equal(bytes.length, sizeof all);
    assert_memory_equal(bytes.data, all, sizeof all);

    assert_int_equal(byte_log_read("(1.0) rx DD0", &time_ms, &bytes), BYTE_LOG_INVALID);
    assert_int_equal(byte_log_read("rx DD", &time_ms, &bytes), BYTE_LOG_INVALID);
    assert_int_equal(byte_log_read(" # note", &time_ms, &bytes), BYTE_LOG_COMMENT);
    buffer_free(&line);
    buffer_free(&bytes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_every_form_of_a_frame),
        cmocka_unit_test(tells_other_lines_from_broken_ones),
        cmocka_unit_test(knows_which_clock_a_line_uses),
        cmocka_unit_test(keeps_every_byte_in_a_byte_log),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
