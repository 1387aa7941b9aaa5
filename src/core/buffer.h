/* Text or bytes that grow at the end. Start from {0}; `data` is NUL-terminated once non-NULL. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/macros.h"

struct buffer {
    char *data;
    size_t length;
    size_t capacity;
};

void buffer_free(struct buffer *buffer);
void buffer_clear(struct buffer *buffer);

/* The content, which is "" before anything has been added. */
const char *buffer_text(const struct buffer *buffer);

/* Room for `size` bytes at the end; buffer_commit() says how many were used. */
char *buffer_reserve(struct buffer *buffer, size_t size);
void buffer_commit(struct buffer *buffer, size_t size);

void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_putc(struct buffer *buffer, char c);
void buffer_puts(struct buffer *buffer, const char *text);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF(2, 3);

/* As decimal_format(). */
void buffer_put_decimal(struct buffer *buffer, int64_t value, int decimals);

/* Removes `size` bytes from the front. */
void buffer_consume(struct buffer *buffer, size_t size);
