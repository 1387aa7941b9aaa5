/* Modbus RTU frames, and the pairing of another master's requests and replies. */
#include "tests/unit/support.h"

#include <string.h>

#include "protocol/modbus/follower.h"
#include "tests/unit/driver_bench.h"

#define READ_EIGHT "01 03 0000 0008 440c"

struct bytes {
    uint8_t data[MODBUS_FRAME_MAX];
    size_t size;
};

static struct bytes bytes_of(const char *hex)
{
    struct bytes bytes;

    bytes.size = hex_bytes(hex, bytes.data, sizeof bytes.data);
    return bytes;
}

static struct bytes sealed(const char *hex)
{
    struct bytes bytes = bytes_of(hex);

    bytes.size = modbus_seal(bytes.data, bytes.size);
    return bytes;
}

static struct span span_of(const struct bytes *bytes)
{
    return (struct span){bytes->data, bytes->size};
}

static void assert_encodes(struct modbus_request request, const char *hex)
{
    struct bytes wanted = bytes_of(hex), frame;

    frame.size = modbus_encode(&request, frame.data);
    assert_int_equal(frame.size, wanted.size);
    assert_memory_equal(frame.data, wanted.data, wanted.size);

    struct modbus_message message = modbus_parse(span_of(&frame), (struct span){0});
    assert_int_equal(modbus_scan(span_of(&frame), (struct span){0}).size, frame.size);
    assert_true(message.kind == MODBUS_REQUEST && message.start == request.start &&
                message.count == request.count && message.data.size == request.data.size);
}

static void requests_are_those_of_the_makers_documents(void **state UNUSED)
{
    static const uint8_t value[] = {0, 0, 0x0b, 0x0e};

    assert_int_equal(modbus_crc((struct span){(const uint8_t *)"123456789", 9}), 0x4b37);
    assert_encodes((struct modbus_request){1, MODBUS_READ_HOLDING, 0, 8}, READ_EIGHT);
    assert_encodes((struct modbus_request){0, MODBUS_READ_COILS, 0x1200, 0x90},
                   "00 01 1200 0090 38cf");
    assert_encodes((struct modbus_request){0xd2, MODBUS_WRITE_REGISTER, 0xa5, 1, {value, 2}},
                   "d2 06 00a5 0000 8a4a");
    assert_encodes((struct modbus_request){1, MODBUS_WRITE_REGISTERS, 0x1004, 2, {value, 4}},
                   "01 10 1004 0002 04 00000b0e b968");
}

static void an_exception_answers_its_request(void **state UNUSED)
{
    struct bytes asked = bytes_of(READ_EIGHT), frame = bytes_of("01 83 02 c0f1");
    struct modbus_message message = modbus_parse(span_of(&frame), span_of(&asked));

    assert_int_equal(modbus_scan(span_of(&frame), span_of(&asked)).size, frame.size);
    assert_true(message.kind == MODBUS_EXCEPTION && message.answers && message.exception == 2);
    assert_false(modbus_exception_is_transient(message.exception));
}

/* Its first eight bytes are then a sound request as well. */
static void a_reply_whose_crc_ends_in_zero_is_not_taken_for_a_request(void **state UNUSED)
{
    struct bytes asked = sealed("01 03 0010 0002"), reply = sealed("01 03 04 0000 0100");

    for (unsigned value = 0; value <= UINT16_MAX && reply.data[reply.size - 1] != 0; value++) {
        reply.data[3] = (uint8_t)(value >> 8);
        reply.data[6] = (uint8_t)value;
        modbus_seal(reply.data, reply.size - MODBUS_CRC_SIZE);
    }
    assert_int_equal(modbus_scan(span_of(&reply), (struct span){0}).size, reply.size - 1);
    for (size_t size = 1; size < reply.size; size++)
        assert_true(modbus_scan((struct span){reply.data, size}, span_of(&asked)).verdict ==
                    SCAN_SHORT);
    assert_int_equal(modbus_scan(span_of(&reply), span_of(&asked)).size, reply.size);
}

static struct modbus_message follow(struct modbus_follower *follower, const char *hex, int64_t now)
{
    struct bytes frame = sealed(hex);

    assert_int_equal(modbus_follower_scan(follower, span_of(&frame), now).size, frame.size);
    return modbus_follower_take(follower, span_of(&frame), now);
}

static void a_reply_gets_its_registers_only_from_the_request_before_it(void **state UNUSED)
{
    struct modbus_follower follower = {0};
    struct bytes rubbish = bytes_of("ff ff ff");

    follow(&follower, "02 03 0005 0001", 0);
    follow(&follower, "01 03 0007 0001", 0);
    assert_int_equal(follow(&follower, "01 03 02 1234", 0).start, 7);
    assert_false(follow(&follower, "01 03 02 1234", 0).fits);

    follow(&follower, "01 03 0007 0001", 0);
    assert_false(follow(&follower, "02 03 02 1234", 0).answers);
    follow(&follower, "01 03 0007 0001", 0);
    assert_false(follow(&follower, "01 03 02 1234", MINUTE).fits);

    follow(&follower, "01 03 0007 0001", 0);
    for (int i = 0; i < 8; i++)
        modbus_follower_scan(&follower, span_of(&rubbish), 0);
    assert_false(follow(&follower, "01 03 02 1234", 0).fits);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(requests_are_those_of_the_makers_documents),
        cmocka_unit_test(an_exception_answers_its_request),
        cmocka_unit_test(a_reply_whose_crc_ends_in_zero_is_not_taken_for_a_request),
        cmocka_unit_test(a_reply_gets_its_registers_only_from_the_request_before_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
