#include "core/utf8.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum {
    FORMATTED_MAX = 1024
};

/* Returns the size of the character at `text`, or 0 if it is not well-formed. */
static size_t decode(const char *text, size_t length, uint32_t *code)
{
    static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = (const uint8_t *)text;

    *code = bytes[0];
    if (bytes[0] < 0x80)
        return 1;

    size_t size = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || size > length)
        return 0;
    *code &= 0x7fU >> size;
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3f);
    }

    bool surrogate = *code >= 0xd800 && *code <= 0xdfff;
    return *code < lowest[size] || *code > 0x10ffff || surrogate ? 0 : size;
}

static bool ascii_only(const char *text, size_t length)
{
    uint64_t seen = 0;
    size_t at = 0;

    for (uint64_t word; at + sizeof word <= length; at += sizeof word) {
        memcpy(&word, text + at, sizeof word);
        seen |= word;
    }
    for (; at < length; at++)
        seen |= (uint8_t)text[at];
    return (seen & 0x8080808080808080) == 0;
}

bool utf8_valid(const char *text, size_t length)
{
    uint32_t code;

    if (ascii_only(text, length))
        return true;
    for (size_t at = 0, size; at < length; at += size) {
        size = decode(text + at, length - at, &code);
        if (size == 0)
            return false;
    }
    return true;
}

void utf8_clean(char *out, size_t size, const char *text, size_t length)
{
    size_t used = 0;

    for (size_t at = 0; at < length;) {
        uint32_t code;
        size_t taken = decode(text + at, length - at, &code);
        bool printable = taken > 0 && code >= 0x20 && (code < 0x7f || code > 0x9f);
        size_t given = printable ? taken : 1;

        if (used + given >= size)
            break;
        memcpy(out + used, printable ? text + at : "?", given);
        used += given;
        at += MAX(taken, 1);
    }
    out[used] = '\0';
}

void utf8_vformat(char *out, size_t size, const char *format, va_list args)
{
    char raw[FORMATTED_MAX];

    vsnprintf(raw, sizeof raw, format, args);
    utf8_clean(out, size, raw, strlen(raw));
}
