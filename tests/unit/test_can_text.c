/* CAN frames as SLCAN adapters and socketcand spell them, and the addresses of links. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <string.h>

#include "core/buffer.h"
#include "core/hex.h"
#include "links/can_text.h"
#include "links/link.h"

struct line_case {
    const char *line;
    enum can_line kind;
    const char *frame; /* as ID#DATA */
};

static void check_lines(enum can_line (*read)(const char *, struct can_message *),
                        const struct line_case *cases, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct can_message frame;
        char text[CAN_LINE_MAX];

        if (read(cases[i].line, &frame) != cases[i].kind)
            fail_msg("\"%s\" is read as another kind", cases[i].line);
        if (!cases[i].frame)
            continue;
        hex_put_bytes(text + sprintf(text, "%0*X#", can_id_digits(&frame), frame.id), frame.data,
                      frame.length);
        assert_string_equal(text, cases[i].frame);
    }
}

static void reads_slcan(void **state UNUSED)
{
    static const struct line_case cases[] = {
        {"t35121402", CAN_LINE_FRAME, "351#1402"},
        {"t35121402EA5F", CAN_LINE_FRAME, "351#1402"},
        {"t7ff0", CAN_LINE_FRAME, "7FF#"},
        {"T000000011ab", CAN_LINE_FRAME, "00000001#AB"},
        {"x18FF50E5101", CAN_LINE_FRAME, "18FF50E5#01"},
        {"b1239000102030405060708090A0B", CAN_LINE_FRAME, "123#000102030405060708090A0B"},
        {"t1239000102030405060708090A0B", CAN_LINE_GARBLED},
        {"t351214", CAN_LINE_GARBLED},
        {"t3512140200", CAN_LINE_GARBLED},
        {"t8000", CAN_LINE_GARBLED},
        {"T200000000", CAN_LINE_GARBLED},
        {"t35", CAN_LINE_GARBLED},
        {"b158aa7 github.com/normaldotcom/canable", CAN_LINE_GARBLED},
        {"r1234", CAN_LINE_OTHER},
        {"z", CAN_LINE_OTHER},
        {"", CAN_LINE_OTHER},
        {"sa000000", CAN_LINE_OTHER},
        {"sp128000", CAN_LINE_BUS_ERROR},
        {"sb256000", CAN_LINE_BUS_OFF},
        {"sb25", CAN_LINE_GARBLED},
    };

    check_lines(slcan_read, cases, COUNT(cases));
}

static void reads_socketcand(void **state UNUSED)
{
    static const struct line_case cases[] = {
        {"< frame 123 23.424242 1A220344 ", CAN_LINE_FRAME, "123#1A220344"},
        {"\n< frame 123 23.424242 1A 22 ", CAN_LINE_FRAME, "123#1A22"},
        {"< frame 00000123 23.424242  ", CAN_LINE_FRAME, "00000123#"},
        {"< frame 123 1A22 ", CAN_LINE_GARBLED},
        {"< frame 123 23.4 1A2 ", CAN_LINE_GARBLED},
        {"< frame 923 23.4 1A ", CAN_LINE_GARBLED},
        {"< frame 123 23.4 000102030405060708 ", CAN_LINE_GARBLED},
        {"< hi ", CAN_LINE_HELLO},
        {"< ok ", CAN_LINE_ACCEPTED},
        {"< echo ", CAN_LINE_OTHER},
        {"< error could not open bus ", CAN_LINE_REFUSED},
        {"< error 004 23.424242 ", CAN_LINE_BUS_ERROR},
        {"< error 040 23.424242 ", CAN_LINE_BUS_OFF},
        {"HTTP/1.1 400 <html", CAN_LINE_GARBLED},
    };

    check_lines(socketcand_read, cases, COUNT(cases));
}

static void writes_both(void **state UNUSED)
{
    const struct can_message standard = {0x51, false, 2, {0x14, 0x0b}};
    const struct can_message extended = {0x51, true, 0};
    const struct can_message padded = {0x123, false, 9, {1, 2, 3, 4, 5, 6, 7, 8, 9, 0xff}};

    assert_string_equal(slcan_write(&standard).text, "t0512140B\r");
    assert_string_equal(slcan_write(&extended).text, "T000000510\r");
    assert_string_equal(slcan_write(&padded).text, "d1239010203040506070809000000\r");
    assert_string_equal(socketcand_write(&standard).text, "< send 051 2 14 0B >");
    assert_string_equal(socketcand_write(&extended).text, "< send 00000051 0 >");
}

static void loses_only_the_damaged_line(void **state UNUSED)
{
    static const char rest[] = "\rt0010\r\at0020\0\rt0030\r\n";
    struct line_splitter splitter = {0};
    struct buffer input = {0}, ids = {0};
    struct can_message frame;

    buffer_printf(&input, "t%0*d", 10 * CAN_LINE_MAX, 0);
    buffer_append(&input, rest, sizeof rest - 1);
    for (size_t i = 0; i < input.length; i++)
        if (line_splitter_put(&splitter, (uint8_t)input.data[i], SLCAN_LINE_ENDS) &&
            slcan_read(splitter.line, &frame) == CAN_LINE_FRAME)
            buffer_printf(&ids, "%u ", frame.id);
    assert_string_equal(buffer_text(&ids), "1 3 ");
    buffer_free(&input);
    buffer_free(&ids);
}

static void tells_what_an_address_carries(void **state UNUSED)
{
    static const struct {
        const char *address;
        enum medium medium;
        bool sets_rate;
    } cases[] = {
        {"/dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0-port0", MEDIUM_BYTES, true},
        {"tcp://gateway:8899", MEDIUM_BYTES},
        {"TCP://[fd00::7]:23/", MEDIUM_BYTES},
        {"can:can0", MEDIUM_CAN},
        {"slcan:/dev/ttyACM0", MEDIUM_CAN, true},
        {"i7565:/dev/ttyUSB0", MEDIUM_CAN},
        {"socketcand://pi/can0", MEDIUM_CAN},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        enum medium medium;
        struct error error;

        assert_ok(link_check(&(struct link_settings){cases[i].address}, &medium, &error), error);
        assert_int_equal(medium, cases[i].medium);
        assert_int_equal(link_sets_rate(cases[i].address), cases[i].sets_rate);
    }
}

static void names_what_is_wrong_with_an_address(void **state UNUSED)
{
    static const struct {
        struct link_settings settings;
        const char *cause;
    } cases[] = {
        {{"can0"}, "can:can0"},
        {{""}, "not a serial path"},
        {{"udp://gateway:1"}, "not a serial path"},
        {{"tcp://gateway"}, "port"},
        {{"tcp://gateway:65536"}, "1 to 65535"},
        {{"tcp://:23"}, "host"},
        {{"can:a-name-that-is-too-long"}, "CAN interface"},
        {{"socketcand://pi:29536"}, "name the bus"},
        {{"socketcand://pi/a><send"}, "CAN interface"},
        {{"slcan:/dev/ttyACM0", .bitrate = 333}, "no bit rate of 333"},
        {{"/dev/ttyUSB0", .baud = 7}, "baud rate of 7"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        enum medium medium;
        struct error error;

        assert_false(link_check(&cases[i].settings, &medium, &error));
        assert_contains(error.message, cases[i].cause);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_slcan),
        cmocka_unit_test(reads_socketcand),
        cmocka_unit_test(writes_both),
        cmocka_unit_test(loses_only_the_damaged_line),
        cmocka_unit_test(tells_what_an_address_carries),
        cmocka_unit_test(names_what_is_wrong_with_an_address),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
