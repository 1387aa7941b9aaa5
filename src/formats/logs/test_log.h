/*
 * The rows of a battery test, from the export of a tester, an electronic load or bmsd, one at a
 * time. docs/fitting.md lists what is understood.
 */
#pragma once

#include "core/pack_reading.h"
#include "formats/text/dates.h"

/* For the table of flags of a command that reads such files. */
/* clang-format off */
#define TEST_LOG_FLAGS                                                                             \
    {"cells", "N", "cells in series, for a file with only a pack's voltage"},                      \
    {"time-column", "NAME", "a column, by its title or its number from 1"},                        \
    {"current-column", "NAME", "the same"},                                                        \
    {"voltage-column", "NAME", "the same; columns of single cells are then ignored"},              \
    {"temp-column", "NAME", "the same"},                                                           \
    {"time-unit", "s|ms|min|h|d", "where the file does not say, or is wrong"},                     \
    {"current-unit", "A|mA", "the same"},                                                          \
    {"voltage-unit", "V|mV", "the same"},                                                          \
    {"invert-current", NULL, "the file counts discharge as positive"},                             \
    {"load-a", "N", "a constant discharge, for a file without a current"},                         \
    {"temp-c", "N", "the temperature, for a file without one; 25 by default"},                     \
    FLAG_DATE_ORDER
/* clang-format on */

struct log_row {
    double time_s; /* Unix time if the log is dated */
    size_t line;
    struct pack_reading reading;
};

struct test_log;

/* "-" is standard input. */
struct test_log *test_log_open(const char *path, const struct options *flags, struct error *error);

/* False, with the cause, if reading had stopped at a bad row, or there was none. */
bool test_log_close(struct test_log *log, struct error *error);

/* NULL at the end or on an error. The row lasts until the next call. */
const struct log_row *test_log_next(struct test_log *log);

bool test_log_is_dated(const struct test_log *log);
