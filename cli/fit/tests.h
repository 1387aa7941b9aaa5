/* The files that `bmsctl fit` is given, each as the test of one cell. */
#pragma once

#include "analysis/fit/cell_test.h"
#include "core/options.h"

enum {
    FIT_FILES_MAX = 100,
    FIT_ROWS_MAX = 5000000, /* in all of them together */
};

/* Start from {0}. */
struct test_files {
    struct cell_test tests[FIT_FILES_MAX];
    size_t count;
    size_t rows;
};

/* Adds each file that the flag names. A pack's log becomes that of its mean cell. */
bool test_files_read(struct test_files *files, const struct options *flags, const char *flag,
                     struct error *error);
void test_files_free(struct test_files *files);
