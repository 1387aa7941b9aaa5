#include "core/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "core/utf8.h"

void error_set(struct error *error, enum error_kind kind, const char *format, ...)
{
    va_list args;

    /* Messages quote their input, and end up in terminals, logs and JSON. */
    va_start(args, format);
    utf8_vformat(error->message, sizeof error->message, format, args);
    va_end(args);
    error->kind = kind;
}

void error_prefix(struct error *error, const char *format, ...)
{
    char context[ERROR_MESSAGE_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(context, sizeof context, format, args);
    va_end(args);
    error_set(error, error->kind, "%s: %s", context, error->message);
}
