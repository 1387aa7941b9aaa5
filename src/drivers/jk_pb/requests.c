#include "drivers/jk_pb/requests.h"

#include "drivers/jk/record.h"

enum {
    SETTINGS_BASE = 0x1000,
    LIVE_BASE = 0x1200,
    IDENTITY_BASE = 0x1400,
};

/* Reads of more than 32 registers are not known to work. */
static const struct place {
    uint16_t start, count;
    enum jk_record_type block;
    uint16_t base; /* of the block, for a part of one */
} places[JK_PB_WRITE] = {
    [JK_PB_SETTINGS_RECORD] = {0x161e, 1, JK_SETTINGS},
    [JK_PB_LIVE_RECORD] = {0x1620, 1, JK_LIVE},
    [JK_PB_IDENTITY_RECORD] = {0x161c, 1, JK_IDENTITY},
    [JK_PB_LIVE_PART] = {0x1200, 32, JK_LIVE, LIVE_BASE},
    {0x1240, 32, JK_LIVE, LIVE_BASE},
    {0x1280, 32, JK_LIVE, LIVE_BASE},
    {0x12c0, 31, JK_LIVE, LIVE_BASE},
    [JK_PB_SETTINGS_PART] = {0x1000, 32, JK_SETTINGS, SETTINGS_BASE},
    {0x1040, 32, JK_SETTINGS, SETTINGS_BASE},
    {0x1080, (JK_SETTINGS_SIZE - 0x80) / 2, JK_SETTINGS, SETTINGS_BASE},
    [JK_PB_IDENTITY_PART] = {0x1400, 16, JK_IDENTITY, IDENTITY_BASE},
    [JK_PB_ALARMS] = {0x12a0, 2},
};

static int function_of(int request)
{
    return request < JK_PB_LIVE_PART ? MODBUS_WRITE_REGISTERS : MODBUS_READ_HOLDING;
}

size_t jk_pb_encode(int address, int request, uint8_t frame[MODBUS_FRAME_MAX])
{
    static const uint8_t zero[2];
    struct modbus_request modbus = {address, function_of(request), places[request].start,
                                    places[request].count};

    if (modbus.function == MODBUS_WRITE_REGISTERS)
        modbus.data = (struct span){zero, sizeof zero};
    return modbus_encode(&modbus, frame);
}

size_t jk_pb_encode_write(int address, struct jk_setting setting, uint8_t frame[MODBUS_FRAME_MAX])
{
    uint32_t number = (uint32_t)setting.number;
    const uint8_t data[] = {number >> 24, number >> 16, number >> 8, number};

    return modbus_encode(&(struct modbus_request){address,
                                                  MODBUS_WRITE_REGISTERS,
                                                  SETTINGS_BASE + setting.offset,
                                                  sizeof data / 2,
                                                  {data, sizeof data}},
                         frame);
}

int jk_pb_request_of(const struct modbus_message *message)
{
    for (int request = JK_PB_SETTINGS_RECORD; request < JK_PB_WRITE; request++)
        if (message->function == function_of(request) && message->start == places[request].start &&
            message->count == places[request].count)
            return request;
    return message->function == MODBUS_WRITE_REGISTERS ? JK_PB_WRITE : 0;
}

int jk_pb_block_of(int request)
{
    return request < JK_PB_WRITE ? (int)places[request].block : 0;
}

bool jk_pb_is_public(const struct modbus_message *message)
{
    int end = message->start + 2 * message->count;

    return message->data.size == 0 || jk_pb_block_of(jk_pb_request_of(message)) != 0 ||
           (message->start >= SETTINGS_BASE && end <= IDENTITY_BASE + JK_IDENTITY_PUBLIC_SIZE);
}

static size_t width_at(enum jk_record_type block, size_t offset)
{
    return block == JK_LIVE ? jk_live_width(offset) : block == JK_SETTINGS ? JK_SETTING_SIZE : 1;
}

struct span jk_pb_add_part(struct jk_pb_parts *parts, int request, struct span data)
{
    const struct place *place = &places[request];
    size_t start = place->start - place->base;

    parts->next = start == 0 || request == parts->next ? request + 1 : 0;
    for (size_t at = 0, size; at < data.size; at += size) {
        size_t width = width_at(place->block, start + at);

        size = MAX(width, 2);
        for (size_t i = 0; i < size; i++)
            parts->bytes[start + at + i] = data.data[at + (width == 1 ? i : size - 1 - i)];
    }

    bool is_whole = parts->next != 0 && place[1].base != place->base;
    return (struct span){parts->bytes, is_whole ? start + data.size : 0};
}
