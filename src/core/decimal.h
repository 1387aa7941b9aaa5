/* Fixed-point numbers as text: 3701 with 3 decimals is "3.701". No floating point, no locale. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    DECIMAL_TEXT_MAX = 24
};

enum decimal_result {
    DECIMAL_EXACT,
    DECIMAL_ROUNDED, /* it had more digits than `decimals`; the value is the nearest */
    DECIMAL_TOO_LARGE,
    DECIMAL_INVALID,
};

/* Writes the shortest form, with a NUL, and returns its length. */
size_t decimal_format(char *out, int64_t value, int decimals);

/* decimal_format() as an expression: printf("%s", decimal_text(3701, 3).text). */
struct decimal_text {
    char text[DECIMAL_TEXT_MAX];
};
struct decimal_text decimal_text(int64_t value, int decimals);

/*
 * Reads a sign, digits with a decimal point or comma, and an exponent, after any blanks. With
 * `rest` NULL only blanks may follow; otherwise *rest is what follows.
 */
enum decimal_result decimal_parse(const char *text, int decimals, int64_t *value,
                                  const char **rest);

/* 10^exponent, for 0 to 18. */
int64_t power_of_ten(int exponent);

/* The quotient rounded to nearest, halves away from zero. `divisor` is positive. */
int64_t divide_rounded(int64_t dividend, int64_t divisor);
