/* What every unit test includes first. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* cmocka's fail() takes no message; fail_msg() is the one to use, and the name is ours. */
#undef fail
#undef fail_msg
#define fail_msg(format, ...) (print_error(format "\n", ##__VA_ARGS__), _fail(__FILE__, __LINE__))

#include "core/error.h"

/* Asserts that a call which fills `error` succeeded, and shows the message if not. */
#define assert_ok(call, error)                                                                     \
    do {                                                                                           \
        if (!(call))                                                                               \
            fail_msg("%s: %s", #call, (error).message);                                            \
    } while (0)

#define assert_contains(text, part) check_contains(text, part, __FILE__, __LINE__)
void check_contains(const char *text, const char *part, const char *file, int line);

/* The path of a file in the reference data. If it is not there, the test skips, or in CI fails. */
const char *shared_path(const char *relative);

/* The path of a file in the source tree. */
const char *source_path(const char *relative);

/* A path in a folder that is removed when the program exits. Each of these lasts as long. */
const char *scratch_path(const char *name);
const char *scratch_file(const char *name, const void *bytes, size_t size);
