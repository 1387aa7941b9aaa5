#include "core/decimal.h"

#include <assert.h>
#include <stdbool.h>
#include <string.h>

enum {
    DIGITS_MAX = 18,    /* all that an int64_t is sure to hold */
    EXPONENT_MAX = 999, /* any larger one gives the same answer */
};

/* digits * 10^exponent */
struct number {
    int64_t digits;
    int exponent;
    bool truncated;
};

int64_t power_of_ten(int exponent)
{
    int64_t power = 1;

    assert(exponent >= 0 && exponent <= DIGITS_MAX);
    while (exponent-- > 0)
        power *= 10;
    return power;
}

int64_t divide_rounded(int64_t dividend, int64_t divisor)
{
    return (dividend + (dividend < 0 ? -divisor : divisor) / 2) / divisor;
}

size_t decimal_format(char *out, int64_t value, int decimals)
{
    char text[DECIMAL_TEXT_MAX];
    char *end = text + sizeof text;
    char *start = end;
    uint64_t magnitude = value < 0 ? -(uint64_t)value : (uint64_t)value;

    assert(decimals >= 0 && decimals <= DIGITS_MAX);
    for (; decimals > 0 && magnitude % 10 == 0; decimals--)
        magnitude /= 10;
    for (int place = 0; place <= decimals || magnitude > 0; place++) {
        if (place == decimals && place > 0)
            *--start = '.';
        *--start = (char)('0' + magnitude % 10);
        magnitude /= 10;
    }
    if (value < 0)
        *--start = '-';

    size_t length = (size_t)(end - start);
    memcpy(out, start, length);
    out[length] = '\0';
    return length;
}

struct decimal_text decimal_text(int64_t value, int decimals)
{
    struct decimal_text result;

    decimal_format(result.text, value, decimals);
    return result;
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static const char *skip_blanks(const char *text)
{
    while (*text == ' ' || *text == '\t')
        text++;
    return text;
}

static const char *read_digits(const char *text, struct number *number, bool fraction)
{
    const int64_t full = 100000000000000000; /* one more digit would pass DIGITS_MAX */

    for (; is_digit(*text); text++) {
        if (number->digits < full) {
            number->digits = number->digits * 10 + (*text - '0');
            number->exponent -= fraction;
        } else {
            number->truncated |= *text != '0';
            number->exponent += !fraction;
        }
    }
    return text;
}

static const char *read_exponent(const char *text, struct number *number)
{
    if (*text != 'e' && *text != 'E')
        return text;

    const char *at = text + 1 + (text[1] == '-' || text[1] == '+');
    if (!is_digit(*at))
        return text;

    int exponent = 0;
    for (; is_digit(*at); at++)
        if (exponent <= EXPONENT_MAX)
            exponent = exponent * 10 + (*at - '0');
    number->exponent += text[1] == '-' ? -exponent : exponent;
    return at;
}

static enum decimal_result to_integer(struct number number, int64_t *value)
{
    *value = number.digits;
    if (number.digits != 0 && number.exponent > 0) {
        if (number.exponent > DIGITS_MAX ||
            __builtin_mul_overflow(number.digits, power_of_ten(number.exponent), value))
            return DECIMAL_TOO_LARGE;
    } else if (number.exponent < -DIGITS_MAX) {
        *value = 0;
        number.truncated |= number.digits != 0;
    } else if (number.exponent < 0) {
        int64_t divisor = power_of_ten(-number.exponent);

        *value = divide_rounded(number.digits, divisor);
        number.truncated |= number.digits % divisor != 0;
    }
    return number.truncated ? DECIMAL_ROUNDED : DECIMAL_EXACT;
}

enum decimal_result decimal_parse(const char *text, int decimals, int64_t *value, const char **rest)
{
    struct number number = {.exponent = decimals};

    text = skip_blanks(text);
    bool negative = *text == '-';
    const char *start = text + (negative || *text == '+');
    const char *at = read_digits(start, &number, false);

    if ((*at == '.' || *at == ',') && is_digit(at[1]))
        at = read_digits(at + 1, &number, true);
    else if (at == start)
        return DECIMAL_INVALID;
    else if (*at == '.')
        at++;
    at = read_exponent(at, &number);

    if (rest)
        *rest = at;
    else if (*skip_blanks(at) != '\0')
        return DECIMAL_INVALID;
    if (negative)
        number.digits = -number.digits;
    return to_integer(number, value);
}
