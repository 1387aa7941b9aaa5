#include "core/buffer.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}

void buffer_clear(struct buffer *buffer)
{
    buffer->length = 0;
    if (buffer->data)
        buffer->data[0] = '\0';
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

char *buffer_reserve(struct buffer *buffer, size_t size)
{
    size_t needed = buffer->length + size + 1;

    if (needed > buffer->capacity) {
        buffer->capacity = MAX(needed, MAX(2 * buffer->capacity, 64));
        buffer->data = xreallocarray(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->length;
}

void buffer_commit(struct buffer *buffer, size_t size)
{
    assert(buffer->length + size < buffer->capacity);
    buffer->length += size;
    buffer->data[buffer->length] = '\0';
}

void buffer_append(struct buffer *buffer, const void *bytes, size_t size)
{
    char *end = buffer_reserve(buffer, size);

    if (size > 0)
        memcpy(end, bytes, size);
    buffer_commit(buffer, size);
}

void buffer_putc(struct buffer *buffer, char c)
{
    buffer_append(buffer, &c, 1);
}

void buffer_puts(struct buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text));
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, args);
    va_end(args);

    va_start(args, format);
    vsnprintf(buffer_reserve(buffer, size), size + 1, format, args);
    va_end(args);
    buffer_commit(buffer, size);
}

void buffer_put_decimal(struct buffer *buffer, int64_t value, int decimals)
{
    char *end = buffer_reserve(buffer, DECIMAL_TEXT_MAX);

    buffer_commit(buffer, decimal_format(end, value, decimals));
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    assert(size <= buffer->length);
    if (size == 0)
        return;
    buffer->length -= size;
    memmove(buffer->data, buffer->data + size, buffer->length + 1);
}
