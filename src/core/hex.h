/* Hexadecimal text: read in either case, written in upper case. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The value of a digit, or -1. */
int hex_digit(char c);

/* Reads up to `digits_max` digits, 8 at most, and moves past them. Returns how many it read. */
size_t hex_take_number(const char **text, size_t digits_max, uint32_t *value);

/*
 * Reads up to `size` pairs of digits and moves past them, and past any `separator` after each
 * ('\0' for none). Returns how many it read.
 */
size_t hex_take_bytes(const char **text, char separator, uint8_t *bytes, size_t size);

/* Writes two digits for each byte, then a NUL, to which it returns a pointer. */
char *hex_put_bytes(char *out, const void *bytes, size_t size);
