/*
 * SLCAN:       t35121402      a letter for the kind, the identifier, a length code, the data, and
 *                             perhaps four digits of time
 * I-7565:      the same, but with e for a long identifier, T and E for remote requests, and ?1 to
 *              ?5 for a refusal
 * socketcand:  < frame 351 23.424242 1402 >  from the server,  < send 351 2 14 02 >  to it
 */
#include "links/can_text.h"

#include <stdio.h>
#include <string.h>

#include "core/hex.h"

#define BLANKS " \t\r\n"
#define DIGITS "0123456789"

enum {
    SLCAN_TIME_DIGITS = 4,
    ERROR_CLASS_BUS_OFF = 0x40,
};

static const uint8_t length_of_code[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};

bool line_splitter_put(struct line_splitter *splitter, uint8_t byte, const char *ends)
{
    if (byte != '\0' && strchr(ends, byte)) {
        splitter->line[splitter->length] = '\0';
        splitter->length = 0;
        return true;
    }
    if (splitter->length < sizeof splitter->line - 1)
        splitter->line[splitter->length++] = (char)byte;
    else
        byte = '\0';
    if (byte == '\0')
        splitter->line[0] = '!'; /* with which no line of any of them starts */
    return false;
}

static enum can_line read_slcan_frame(const char *text, bool extended, size_t length_max,
                                      struct can_message *frame)
{
    uint32_t code, time;

    *frame = (struct can_message){.extended = extended};
    size_t digits = (size_t)can_id_digits(frame);
    if (hex_take_number(&text, digits, &frame->id) != digits || !can_id_fits(frame) ||
        hex_take_number(&text, 1, &code) != 1 || length_of_code[code] > length_max)
        return CAN_LINE_GARBLED;

    frame->length = length_of_code[code];
    if (hex_take_bytes(&text, '\0', frame->data, frame->length) != frame->length)
        return CAN_LINE_GARBLED;

    size_t time_digits = hex_take_number(&text, SLCAN_TIME_DIGITS, &time);
    return *text == '\0' && time_digits % SLCAN_TIME_DIGITS == 0 ? CAN_LINE_FRAME
                                                                 : CAN_LINE_GARBLED;
}

/* A letter for active, warning, passive or bus-off, then two error counters of three digits. */
static enum can_line read_slcan_state(const char *text)
{
    if (strlen(text) != strlen("a000000") || !strchr("awpb", *text) ||
        text[1 + strspn(text + 1, DIGITS)] != '\0')
        return CAN_LINE_GARBLED;
    if (*text == 'b')
        return CAN_LINE_BUS_OFF;
    return *text == 'a' ? CAN_LINE_OTHER : CAN_LINE_BUS_ERROR;
}

enum can_line slcan_read(const char *line, struct can_message *frame)
{
    switch (*line) {
    case 't':
    case 'T':
    case 'x': /* CANdapter's T */
        return read_slcan_frame(line + 1, *line != 't', CAN_CLASSIC_DATA_MAX, frame);
    case 'd':
    case 'b':
        return read_slcan_frame(line + 1, false, CAN_DATA_MAX, frame);
    case 'D':
    case 'B':
        return read_slcan_frame(line + 1, true, CAN_DATA_MAX, frame);
    case 's':
        return read_slcan_state(line + 1);
    case 'r':
    case 'R':
    case '\0':
        return CAN_LINE_OTHER;
    default:
        /* Receipts for what we sent, and set-up commands: our own echoed, or those of a peer. */
        return strchr("zZCOLS", *line) && strlen(line) <= 2 ? CAN_LINE_OTHER : CAN_LINE_GARBLED;
    }
}

enum can_line i7565_read(const char *line, struct can_message *frame)
{
    switch (*line) {
    case 't':
    case 'e':
        return read_slcan_frame(line + 1, *line == 'e', CAN_CLASSIC_DATA_MAX, frame);
    case '?':
        return CAN_LINE_REFUSED;
    case 'T':
    case 'E':
    case '\0':
        return CAN_LINE_OTHER;
    default:
        return CAN_LINE_GARBLED;
    }
}

/* `letters` are for a short and for a long identifier. */
static struct can_line_text write_adapter_frame(const struct can_message *frame,
                                                const char *letters)
{
    uint8_t padded[CAN_DATA_MAX] = {0};
    struct can_line_text line;
    unsigned code = 0;

    while (length_of_code[code] < frame->length)
        code++;
    memcpy(padded, frame->data, frame->length);

    char *end = line.text + sprintf(line.text, "%c%0*X%X", letters[frame->extended],
                                    can_id_digits(frame), frame->id, code);
    memcpy(hex_put_bytes(end, padded, length_of_code[code]), "\r", sizeof "\r");
    return line;
}

struct can_line_text slcan_write(const struct can_message *frame)
{
    return write_adapter_frame(frame, frame->length > CAN_CLASSIC_DATA_MAX ? "dD" : "tT");
}

struct can_line_text i7565_write(const struct can_message *frame)
{
    return write_adapter_frame(frame, "te");
}

static bool take_word(const char **text, const char *word)
{
    size_t length = strcspn(*text, BLANKS);

    if (length != strlen(word) || strncmp(*text, word, length) != 0)
        return false;
    *text += length + strspn(*text + length, BLANKS);
    return true;
}

/* An identifier or an error class, then the server's time. Returns the digits of the first. */
static size_t take_stamped_number(const char **text, uint32_t *number)
{
    size_t digits = hex_take_number(text, CAN_EXTENDED_ID_DIGITS, number);
    size_t gap = strspn(*text, " ");
    size_t time = strspn(*text + gap, DIGITS ".");

    if (gap == 0 || !memchr(*text + gap, '.', time))
        return 0;
    *text += gap + time;
    *text += strspn(*text, " ");
    return digits;
}

static enum can_line read_socketcand_frame(const char *text, struct can_message *frame)
{
    *frame = (struct can_message){0};

    size_t digits = take_stamped_number(&text, &frame->id);
    frame->extended = digits == CAN_EXTENDED_ID_DIGITS;
    frame->length = (uint8_t)hex_take_bytes(&text, ' ', frame->data, CAN_CLASSIC_DATA_MAX);
    return digits > 0 && can_id_fits(frame) && *text == '\0' ? CAN_LINE_FRAME : CAN_LINE_GARBLED;
}

/* The one keyword serves for the bus's error frames and for the server's complaints. */
static enum can_line read_socketcand_error(const char *text)
{
    uint32_t class;

    if (take_stamped_number(&text, &class) == 0)
        return CAN_LINE_REFUSED;
    return class & ERROR_CLASS_BUS_OFF ? CAN_LINE_BUS_OFF : CAN_LINE_BUS_ERROR;
}

enum can_line socketcand_read(const char *line, struct can_message *frame)
{
    line += strspn(line, BLANKS);
    if (!take_word(&line, "<"))
        return CAN_LINE_GARBLED;
    if (take_word(&line, "frame"))
        return read_socketcand_frame(line, frame);
    if (take_word(&line, "error"))
        return read_socketcand_error(line);
    if (take_word(&line, "hi"))
        return CAN_LINE_HELLO;
    if (take_word(&line, "ok"))
        return CAN_LINE_ACCEPTED;
    return take_word(&line, "echo") ? CAN_LINE_OTHER : CAN_LINE_GARBLED;
}

struct can_line_text socketcand_write(const struct can_message *frame)
{
    struct can_line_text line;
    char *end = line.text;

    end += sprintf(end, "< send %0*X %u ", can_id_digits(frame), frame->id, frame->length);
    for (size_t i = 0; i < frame->length; i++)
        end += sprintf(end, "%02X ", frame->data[i]);
    memcpy(end, ">", sizeof ">");
    return line;
}
