/* Failures that carry their cause up to whoever can show it. */
#pragma once

#include <stdbool.h>

#include "core/macros.h"

/* The kind picks bmsctl's exit status and the API's HTTP status. */
enum error_kind {
    ERROR_FAILED,      /* the system let us down */
    ERROR_INPUT,       /* a file's content is wrong */
    ERROR_USAGE,       /* a flag, setting or request is wrong */
    ERROR_LIMIT,       /* the input is past a stated limit */
    ERROR_NOT_FOUND,   /* no such device, command or event */
    ERROR_FORBIDDEN,   /* the role is too low, or the device is read-only */
    ERROR_REFUSED,     /* validation said no, and nothing was sent */
    ERROR_CHANGED,     /* the board no longer holds what was reviewed, and nothing was sent */
    ERROR_BUSY,        /* the board is not ready, or another write runs */
    ERROR_UNREACHABLE, /* no answer from the daemon or the board */
    ERROR_MISMATCH,    /* the board holds something other than what was written */
    ERROR_DAMAGED,     /* the database is */
};

enum {
    ERROR_MESSAGE_MAX = 512
};

struct error {
    enum error_kind kind;
    char message[ERROR_MESSAGE_MAX];
};

void error_set(struct error *error, enum error_kind kind, const char *format, ...) PRINTF(3, 4);

/* Puts "context: " in front of the message. */
void error_prefix(struct error *error, const char *format, ...) PRINTF(2, 3);

/*
 * `return fail(error, kind, format, ...);` and `return fail_in(error, format, ...);` set or prefix
 * the error and are false. They are macros so that the compiler and the analyser can see that.
 */
#define fail(...) (error_set(__VA_ARGS__), error_false())
#define fail_in(...) (error_prefix(__VA_ARGS__), error_false())

static inline bool error_false(void)
{
    return false;
}
