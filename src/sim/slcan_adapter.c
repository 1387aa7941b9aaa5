/*
 * Commands end in CR, and are answered with CR or, if refused, BEL. A frame is a letter, 3 or 8 hex
 * digits of identifier, a length code and the data.
 */
#include "sim/slcan_adapter.h"

#include <ctype.h>
#include <string.h>

#include "core/macros.h"

enum {
    CLASSIC_DATA_MAX = 8,
    STANDARD_ID_MAX = 0x7FF,
    EXTENDED_ID_MAX = 0x1FFFFFFF,
};

static const char accepted[] = "\r", refused[] = "\a";
static const uint8_t length_of_code[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};
static const int bitrate_of_code[] = {10000,  20000,  50000,  100000,  125000,
                                      250000, 500000, 800000, 1000000, 83333};

static bool read_hex(const char *text, size_t digits, uint32_t *value)
{
    *value = 0;
    for (size_t i = 0; i < digits; i++) {
        int digit = tolower((unsigned char)text[i]);

        if (!isxdigit(digit))
            return false;
        *value = *value << 4 | (uint32_t)(isdigit(digit) ? digit - '0' : digit - 'a' + 10);
    }
    return true;
}

static bool read_frame(const char *text, size_t length, struct can_message *frame)
{
    bool extended = isupper((unsigned char)text[0]), classic = tolower(text[0]) == 't';
    size_t id_digits = extended ? 8 : 3, head = 1 + id_digits + 1;
    uint32_t code, byte;

    *frame = (struct can_message){.extended = extended};
    if (length < head || !read_hex(text + 1, id_digits, &frame->id) ||
        frame->id > (extended ? EXTENDED_ID_MAX : STANDARD_ID_MAX) ||
        !read_hex(text + head - 1, 1, &code) || (classic && code > CLASSIC_DATA_MAX))
        return false;

    frame->length = length_of_code[code];
    if (length != head + 2 * frame->length)
        return false;
    for (size_t i = 0; i < frame->length; i++) {
        if (!read_hex(text + head + 2 * i, 2, &byte))
            return false;
        frame->data[i] = (uint8_t)byte;
    }
    return true;
}

/* Does a command that is not a frame, and returns the answer. */
static const char *configure(struct slcan_adapter *adapter, size_t length)
{
    char letter = adapter->command[0];
    size_t code = letter == 'S' && length == 2 ? (size_t)(adapter->command[1] - '0') : SIZE_MAX;
    bool was_open = adapter->open;

    switch (letter) {
    case 'O':
    case 'L':
        if (was_open)
            return refused;
        adapter->open = true;
        adapter->listen_only = letter == 'L';
        return accepted;
    case 'C':
        adapter->open = false;
        return was_open ? accepted : refused;
    case 'S':
    case 's':
        if (was_open)
            return refused;
        adapter->bitrate = code < COUNT(bitrate_of_code) ? bitrate_of_code[code] : 0;
        return accepted;
    case 'Y':
    case 'M':
    case 'm':
        return was_open ? refused : accepted;
    case 'V':
        return "V0101\r";
    case 'N':
        return "NSIM1\r";
    case 'F':
        return "F00\r";
    default:
        return refused;
    }
}

static bool run_command(struct slcan_adapter *adapter, size_t length, struct buffer *answer,
                        struct can_message *frame)
{
    const char *command = adapter->command;
    bool fits = length > 0 && length <= SLCAN_COMMAND_MAX && command[0] != '\0';

    if (fits && !strchr("tTdDbB", command[0])) {
        buffer_puts(answer, configure(adapter, length));
        return false;
    }
    if (!fits || !adapter->open || adapter->listen_only || !read_frame(command, length, frame)) {
        buffer_puts(answer, refused);
        return false;
    }
    buffer_puts(answer, frame->extended ? "Z\r" : "z\r");
    return true;
}

bool slcan_adapter_take(struct slcan_adapter *adapter, uint8_t byte, struct buffer *answer,
                        struct can_message *frame)
{
    size_t length = adapter->length;

    if (byte == '\r') {
        adapter->length = 0;
        return run_command(adapter, length, answer, frame);
    }
    if (byte == '\n' || length > SLCAN_COMMAND_MAX)
        return false;
    if (length < SLCAN_COMMAND_MAX)
        adapter->command[length] = (char)byte;
    adapter->length++;
    return false;
}

void slcan_adapter_report(const struct can_message *frame, struct buffer *out)
{
    bool classic = frame->length <= CLASSIC_DATA_MAX;
    unsigned code = 0;

    while (length_of_code[code] < frame->length)
        code++;
    if (frame->extended)
        buffer_printf(out, "%c%08X%X", classic ? 'T' : 'D', (unsigned)frame->id, code);
    else
        buffer_printf(out, "%c%03X%X", classic ? 't' : 'd', (unsigned)frame->id, code);
    for (size_t i = 0; i < length_of_code[code]; i++)
        buffer_printf(out, "%02X", i < frame->length ? frame->data[i] : 0);
    buffer_putc(out, '\r');
}
