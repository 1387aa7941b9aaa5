/*
 * Commands end in CR. A frame is 't' and 3 hex digits of identifier, or 'e' and 8, then the length
 * and the data. Success gets no answer, and a refusal is '?' and a digit.
 */
#include "sim/i7565_adapter.h"

#include <stdlib.h>
#include <string.h>

#include "core/macros.h"

static const char wrong_header[] = "?1\r", wrong_length[] = "?2\r";

static uint32_t hex_at(const char *text, size_t digits)
{
    char copy[9] = "";

    memcpy(copy, text, digits);
    return (uint32_t)strtoul(copy, NULL, 16);
}

static bool read_frame(const char *text, size_t length, struct can_message *frame)
{
    size_t id_digits = *text == 'e' ? 8 : 3, head = 1 + id_digits + 1;

    if (length < head || 1 + strspn(text + 1, "0123456789ABCDEFabcdef") != length)
        return false;
    *frame = (struct can_message){hex_at(text + 1, id_digits), .extended = *text == 'e',
                                  .length = (uint8_t)hex_at(text + head - 1, 1)};
    if (frame->length > CAN_CLASSIC_DATA_MAX || length != head + 2 * (size_t)frame->length ||
        frame->id >> (frame->extended ? 29 : 11) != 0)
        return false;
    for (size_t i = 0; i < frame->length; i++)
        frame->data[i] = (uint8_t)hex_at(text + head + 2 * i, 2);
    return true;
}

bool i7565_adapter_take(struct i7565_adapter *adapter, uint8_t byte, struct buffer *answer,
                        struct can_message *frame)
{
    char *command = adapter->command;
    size_t length = adapter->length;

    command[MIN(length, I7565_COMMAND_MAX)] = '\0';
    if (byte != '\r') {
        if (length < I7565_COMMAND_MAX)
            command[length] = (char)byte;
        adapter->length = MIN(length, I7565_COMMAND_MAX) + 1;
        return false;
    }

    adapter->length = 0;
    if (*command == 't' || *command == 'e') {
        if (read_frame(command, length, frame))
            return true;
        buffer_puts(answer, wrong_length);
    } else if (*command != 'T' && *command != 'E' && *command != 'P' &&
               strcmp(command, "RA") != 0) {
        buffer_puts(answer, wrong_header);
    }
    return false;
}

void i7565_adapter_report(const struct can_message *frame, struct buffer *out)
{
    if (frame->length > CAN_CLASSIC_DATA_MAX)
        return;
    buffer_printf(out, frame->extended ? "e%08X%u" : "t%03X%u", (unsigned)frame->id, frame->length);
    for (size_t i = 0; i < frame->length; i++)
        buffer_printf(out, "%02X", frame->data[i]);
    buffer_putc(out, '\r');
}
