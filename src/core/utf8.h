/* Keeps text from boards and users printable. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#include "core/macros.h"

bool utf8_valid(const char *text, size_t length);

/*
 * Copies as many whole characters as fit in `size` bytes with the final NUL. Control characters,
 * which could steer a terminal or forge a log line, and bytes that are not UTF-8 become '?'.
 */
void utf8_clean(char *out, size_t size, const char *text, size_t length);

/* utf8_clean() of a C string into a char array. */
#define utf8_copy(array, text) utf8_clean(array, sizeof(array), text, __builtin_strlen(text))

/* The same of what vsnprintf() gives, up to 1 KiB. The arguments may point into `out`. */
void utf8_vformat(char *out, size_t size, const char *format, va_list args) PRINTF(3, 0);
