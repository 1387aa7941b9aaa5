#include "cli/fit/tests.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/memory.h"
#include "formats/logs/test_log.h"

#define TEMP_LIMIT_C 150.0

enum {
    ROWS_MIN = 10
};

static double mean_cell_v(const struct pack_reading *reading, int series)
{
    double sum = 0;

    if (reading->cell_count == 0)
        return reading->pack_v / series;
    for (size_t i = 0; i < reading->cell_count; i++)
        sum += reading->cells_v[i];
    return sum / (double)reading->cell_count;
}

static bool take_rows(struct test_files *files, struct cell_test *test, struct test_log *log,
                      int series, struct error *error)
{
    double last_s = NAN;

    for (const struct log_row *row; (row = test_log_next(log));) {
        struct cell_reading point = {test->count ? row->time_s - last_s : 0, row->reading.current_a,
                                     mean_cell_v(&row->reading, series), row->reading.temp_c};

        if (isnan(point.current_a) || isnan(point.voltage_v))
            continue;
        if (point.seconds < 0)
            return fail(error, ERROR_INPUT,
                        "%s:%zu: the time goes back; --time-column can name one that does not",
                        test->name, row->line);
        if (fabs(point.temp_c) > TEMP_LIMIT_C)
            return fail(error, ERROR_INPUT, "%s:%zu: %g is no cell's temperature in Celsius",
                        test->name, row->line, point.temp_c);
        if (files->rows++ == FIT_ROWS_MAX)
            return fail(error, ERROR_LIMIT, "%s: a fit takes at most %d rows in all", test->name,
                        FIT_ROWS_MAX);
        test->points = grow_array(test->points, test->count, sizeof point);
        test->points[test->count++] = point;
        last_s = row->time_s;
    }
    return true;
}

static bool read_file(struct test_files *files, const char *path, const struct options *flags,
                      struct error *error)
{
    struct cell_test *test = &files->tests[files->count++];
    struct test_log *log;
    struct error later;
    double efficiency = 100;
    int series = 1;

    test->name = path;
    if (!options_integer(flags, "cells", 1, LIST_MAX, &series, error) ||
        !options_number(flags, "charge-efficiency-pct", 50, 110, &efficiency, error) ||
        !(log = test_log_open(path, flags, error)))
        return false;

    bool ok = take_rows(files, test, log, series, error);
    if (!test_log_close(log, ok ? error : &later) || !ok)
        return false;
    if (test->count < ROWS_MIN)
        return fail(error, ERROR_INPUT, "%s has fewer than %d rows with a current and a voltage",
                    path, ROWS_MIN);

    bool inverted = cell_test_is_inverted(test);
    if (inverted)
        fprintf(stderr, "%s: the voltage moves against the current, so its sign was reversed\n",
                path);
    for (struct cell_reading *it = test->points; it < test->points + test->count; it++) {
        it->current_a *= inverted ? -1 : 1;
        it->current_a *= it->current_a > 0 ? efficiency / 100 : 1;
    }
    return true;
}

bool test_files_read(struct test_files *files, const struct options *flags, const char *flag,
                     struct error *error)
{
    size_t cursor = 0;

    for (const char *path; (path = options_next(flags, flag, &cursor));) {
        if (files->count == FIT_FILES_MAX)
            return fail(error, ERROR_LIMIT, "a fit takes at most %d files", FIT_FILES_MAX);
        if (!read_file(files, path, flags, error))
            return false;
    }
    return true;
}

void test_files_free(struct test_files *files)
{
    while (files->count > 0)
        free(files->tests[--files->count].points);
}
