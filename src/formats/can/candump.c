#include "formats/can/candump.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "core/can_id.h"
#include "core/duration.h"
#include "core/hex.h"
#include "core/timestamp.h"

#define SECOND_US INT64_C(1000000)

enum {
    SECONDS_DIGITS_MAX = 11, /* which stays before the year 9999 */
    EPOCH_DIGITS = 10,       /* candump pads the time of day to these, and a relative one to 3 */
    ERROR_FRAME_FLAG = 0x20000000,
    XL_PRIORITY_DIGITS = 5,
};

/* These run for every character of a log, where the C library's would be the larger cost. */
static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool ends_word(char c)
{
    return c == '\0' || is_blank(c);
}

static const char *skip_blanks(const char *text)
{
    while (is_blank(*text))
        text++;
    return text;
}

static const char *skip_word(const char *text)
{
    while (!ends_word(*text))
        text++;
    return text;
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* "2026-01-01 12:00:00.000000)", from -tA. It names no zone, and is taken as UTC. */
static enum candump_clock take_date(const char **text, const char *date, int64_t *time_us)
{
    size_t length = strcspn(date, ")");
    char copy[sizeof "2026-01-01 12:00:00.000000000"];
    int64_t time_ms;

    if (date[length] != ')' || length >= sizeof copy)
        return CANDUMP_NO_TIME;
    snprintf(copy, sizeof copy, "%.*s", (int)length, date);
    if (!timestamp_parse(copy, &time_ms))
        return CANDUMP_NO_TIME;
    *time_us = time_ms * 1000;
    *text = skip_blanks(date + length + 1);
    return CANDUMP_EPOCH;
}

enum candump_clock candump_take_time(const char **text, int64_t *time_us)
{
    if (**text != '(')
        return CANDUMP_NO_TIME;

    const char *start = skip_blanks(*text + 1), *digit = start;
    int64_t seconds = 0, fraction = 0;

    while (is_digit(*digit) && digit - start < SECONDS_DIGITS_MAX)
        seconds = seconds * 10 + (*digit++ - '0');
    if (*digit == '-')
        return take_date(text, start, time_us);

    ptrdiff_t width = digit - start;
    if (*digit == '.' || *digit == ',')
        for (int place = SECOND_US / 10; is_digit(*++digit); place /= 10)
            fraction += (*digit - '0') * place;
    if (width == 0 || *digit != ')')
        return CANDUMP_NO_TIME;
    *time_us = seconds * SECOND_US + fraction;
    *text = skip_blanks(digit + 1);
    return width >= EPOCH_DIGITS ? CANDUMP_EPOCH : CANDUMP_RELATIVE;
}

/* What follows the '#': "1122", "R4", "1122334455667788_E", or for CAN FD "#1112233". */
static enum candump_line read_log_data(const char *text, struct can_message *frame)
{
    size_t length_max = CAN_CLASSIC_DATA_MAX;

    if (*text == 'R' || *text == 'r')
        return CANDUMP_OTHER;
    if (*text == '#') {
        if (hex_digit(text[1]) < 0)
            return CANDUMP_INVALID;
        text += 2 + (text[2] == '.');
        length_max = CAN_DATA_MAX;
    }
    frame->length = (uint8_t)hex_take_bytes(&text, '.', frame->data, length_max);
    if (*text == ':')
        return CANDUMP_OTHER; /* CAN XL */
    if (*text == '_' && frame->length == CAN_CLASSIC_DATA_MAX && hex_digit(text[1]) >= 0)
        text += 2;
    return ends_word(*text) ? CANDUMP_FRAME : CANDUMP_INVALID;
}

/* What follows the identifier: "[4]  14 02 74 0E", and perhaps the same as quoted text. */
static enum candump_line read_screen_data(const char *text, struct can_message *frame)
{
    int length = 0;

    if (*text++ != '[' || !is_digit(*text))
        return CANDUMP_INVALID;
    while (is_digit(*text) && length <= CAN_DATA_MAX)
        length = length * 10 + (*text++ - '0');
    if (*text != ']' || length > CAN_DATA_MAX)
        return CANDUMP_INVALID;

    text = skip_blanks(text + 1);
    if (starts_with(text, "remote"))
        return CANDUMP_OTHER;
    frame->length = (uint8_t)hex_take_bytes(&text, ' ', frame->data, (size_t)length);
    text = skip_blanks(text);
    return frame->length == length && (*text == '\0' || *text == '\'' || *text == '"')
               ? CANDUMP_FRAME
               : CANDUMP_INVALID;
}

/* On the screen, -x puts "RX - -" or "TX B E" before the identifier. */
static const char *skip_direction(const char *text)
{
    if ((*text == 'R' || *text == 'T') && text[1] == 'X')
        for (int word = 0; word < 3; word++)
            text = skip_blanks(skip_word(text));
    return text;
}

static enum candump_line read_frame(const char *text, struct candump_entry *entry)
{
    struct can_message *frame = &entry->frame;
    size_t digits = hex_take_number(&text, CAN_EXTENDED_ID_DIGITS, &frame->id);

    frame->extended = digits == CAN_EXTENDED_ID_DIGITS;
    if (frame->extended ? frame->id & ERROR_FRAME_FLAG : digits == XL_PRIORITY_DIGITS)
        return ends_word(*text) || *text == '#' ? CANDUMP_OTHER : CANDUMP_INVALID;
    if (digits == 0 || !can_id_fits(frame))
        return CANDUMP_INVALID;
    if (*text != '#')
        return read_screen_data(skip_blanks(text), frame);

    /* A log has only the time of day, which other programs write without padding. */
    if (entry->clock == CANDUMP_RELATIVE)
        entry->clock = CANDUMP_EPOCH;
    return read_log_data(text + 1, frame);
}

enum candump_line candump_read(const char *line, struct candump_entry *entry)
{
    const char *text = skip_blanks(line);

    if (*text == '\0' || *text == '#')
        return CANDUMP_OTHER;

    *entry = (struct candump_entry){0};
    entry->clock = candump_take_time(&text, &entry->time_us);
    entry->interface = text;
    text = skip_word(text);
    entry->interface_length = (size_t)(text - entry->interface);

    enum candump_line kind = *entry->interface == '('
                                 ? CANDUMP_INVALID
                                 : read_frame(skip_direction(skip_blanks(text)), entry);
    /* -e explains an error frame on indented lines, and -d reports losses. */
    if (kind == CANDUMP_INVALID && (*line == '\t' || starts_with(line, "DROPCOUNT")))
        return CANDUMP_OTHER;
    return kind;
}

void candump_put_time(struct buffer *out, int64_t time_ms)
{
    int64_t ms = MAX(time_ms, 0);

    buffer_printf(out, "(%0*" PRId64 ".%03d000)", EPOCH_DIGITS, ms / SECOND, (int)(ms % SECOND));
}

void candump_write(struct buffer *out, int64_t time_ms, const char *interface,
                   const struct can_message *frame, bool sent)
{
    char data[2 * CAN_DATA_MAX + 1];

    hex_put_bytes(data, frame->data, frame->length);
    candump_put_time(out, time_ms);
    buffer_printf(out, " %s %0*X#%s%s %c\n", interface, can_id_digits(frame), frame->id,
                  frame->length > CAN_CLASSIC_DATA_MAX ? "#0" : "", data, sent ? 'T' : 'R');
}
