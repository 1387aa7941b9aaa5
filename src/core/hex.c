#include "core/hex.h"

int hex_digit(char c)
{
    /* One more than the value, so that all that is left out means "none". */
    static const uint8_t values[UINT8_MAX + 1] = {
        /* clang-format off */
        ['0'] = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,
        ['A'] = 11, 12, 13, 14, 15, 16,
        ['a'] = 11, 12, 13, 14, 15, 16,
        /* clang-format on */
    };

    return values[(uint8_t)c] - 1;
}

size_t hex_take_number(const char **text, size_t digits_max, uint32_t *value)
{
    const char *digits = *text;
    uint32_t number = 0;
    size_t count = 0;

    for (; count < digits_max && hex_digit(digits[count]) >= 0; count++)
        number = number << 4 | (uint32_t)hex_digit(digits[count]);
    *text += count;
    *value = number;
    return count;
}

size_t hex_take_bytes(const char **text, char separator, uint8_t *bytes, size_t size)
{
    const char *pair = *text;
    size_t count = 0;

    while (count < size && hex_digit(pair[0]) >= 0 && hex_digit(pair[1]) >= 0) {
        bytes[count++] = (uint8_t)(hex_digit(pair[0]) * 16 + hex_digit(pair[1]));
        pair += 2;
        while (separator && *pair == separator)
            pair++;
    }
    *text = pair;
    return count;
}

char *hex_put_bytes(char *out, const void *bytes, size_t size)
{
    static const char digits[] = "0123456789ABCDEF";

    for (const uint8_t *byte = bytes; size > 0; size--, byte++) {
        *out++ = digits[*byte >> 4];
        *out++ = digits[*byte & 0xf];
    }
    *out = '\0';
    return out;
}
