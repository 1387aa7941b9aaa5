/* The first rows are read ahead, since they show the units that a header leaves out. */
#include "formats/logs/test_log.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/duration.h"
#include "core/memory.h"
#include "formats/logs/log_columns.h"

#define DAY_S (24 * SECONDS_PER_HOUR)
#define TIME_MAX_S 6e10
#define UNIX_TIME_MIN_S 1e9   /* no test has run since 2001 */
#define MILLIVOLTS_MIN 1500.0 /* no pack has so many volts */
#define DATE_SPAN_MIN_S 10.0  /* dates are in whole seconds */

enum {
    ROWS_AHEAD = 256
};

struct test_log {
    struct text *text;
    struct csv *csv;
    const struct options *flags;
    struct log_columns columns;
    enum date_order date_order;
    bool invert, dated;
    double load_a, temp_c;
    double stopwatch_s; /* the latest time that was written as h:mm:ss */
    int midnights;

    struct log_row rows[ROWS_AHEAD]; /* in the file's units until they are handed out */
    double dates_s[ROWS_AHEAD];
    size_t ahead, taken;

    bool failed;
    struct error error;
};

static bool is_header(void *context, const struct csv_row *row)
{
    struct test_log *log = context;

    return log_columns_find(&log->columns, row, log->flags) &&
           !isdigit((unsigned char)row->fields[log->columns.of[LOG_TIME].index][0]);
}

static bool read_number(struct test_log *log, const struct csv_row *row, size_t column,
                        double *value)
{
    *value = NAN;
    return column == NO_COLUMN || csv_is_blank(row->fields[column]) ||
           csv_number(log->csv, column, value, &log->error);
}

/* "12:30", "100:12:30.5" or "3d 04:12:30". */
static bool parse_stopwatch(const char *text, double *seconds)
{
    char *end;
    double days = (double)strtoul(text, &end, 10);
    int parts = 0;

    if (end > text && *end == 'd')
        text = end + 1;
    else
        days = 0;
    for (*seconds = 0; parts++ < 3; text++) {
        int64_t micro;

        if (decimal_parse(text, 6, &micro, &text) > DECIMAL_ROUNDED || micro < 0)
            return false;
        *seconds = *seconds * 60 + (double)micro / 1e6;
        if (*text != ':')
            break;
    }
    *seconds += days * DAY_S;
    return parts > 1 && parts <= 3 && *text == '\0';
}

static bool read_time(struct test_log *log, const struct csv_row *row, double *time_s)
{
    struct log_column *column = &log->columns.of[LOG_TIME];
    const char *field = row->fields[column->index];
    int64_t time_ms;

    if (!strchr(field, ':') && csv_number(log->csv, column->index, time_s, &log->error))
        return true;
    column->scale.factor = 1;
    if (parse_stopwatch(field, time_s)) {
        /* It may be the time of day, and midnight may have passed. */
        if (log->stopwatch_s < DAY_S && log->stopwatch_s - *time_s > DAY_S / 2)
            log->midnights++;
        log->stopwatch_s = *time_s;
        *time_s += log->midnights * DAY_S;
        return true;
    }
    if (!date_parse(field, &log->date_order, &time_ms, &log->error))
        return csv_blame(log->csv, column->index, &log->error);
    *time_s = (double)time_ms / 1000;
    log->dated = true;
    return true;
}

/* Only differences are wanted of it, so either order of day and month will do. */
static double read_date(const struct test_log *log, const struct csv_row *row)
{
    size_t column = log->columns.of[LOG_DATE].index;
    enum date_order order = DATE_ORDER_UNKNOWN, fallback = DATE_MONTH_FIRST;
    struct error ignored;
    int64_t time_ms;

    if (column == NO_COLUMN || !(date_parse(row->fields[column], &order, &time_ms, &ignored) ||
                                 date_parse(row->fields[column], &fallback, &time_ms, &ignored)))
        return NAN;
    return (double)time_ms / 1000;
}

static bool says_discharge(const struct test_log *log, const struct csv_row *row)
{
    size_t column = log->columns.of[LOG_MODE].index;
    const char *mode = column == NO_COLUMN ? "" : row->fields[column];

    return strcasecmp(mode, "D") == 0 || strcasestr(mode, "dch") || strcasestr(mode, "disch");
}

static double convert(const struct log_column *column, double value)
{
    return value * (column->scale.factor != 0 ? column->scale.factor : 1) + column->scale.offset;
}

static bool read_temp(struct test_log *log, const struct csv_row *row, double *temp_c)
{
    double sum = 0, count = 0, value;

    for (size_t i = 0; i < log->columns.temp_count; i++) {
        if (!read_number(log, row, log->columns.temps[i].index, &value))
            return false;
        if (!isnan(value)) {
            sum += convert(&log->columns.temps[i], value);
            count++;
        }
    }
    *temp_c = count > 0 ? sum / count : log->temp_c;
    log->temp_c = *temp_c;
    return true;
}

static bool read_row(struct test_log *log, const struct csv_row *row, struct log_row *out)
{
    const struct log_columns *columns = &log->columns;
    struct pack_reading *reading = &out->reading;

    out->line = text_line_number(log->text);
    if (!read_time(log, row, &out->time_s) ||
        !read_number(log, row, columns->of[LOG_CURRENT].index, &reading->current_a) ||
        !read_number(log, row, columns->of[LOG_VOLTAGE].index, &reading->pack_v) ||
        !read_temp(log, row, &reading->temp_c))
        return false;
    if (log->invert)
        reading->current_a = -reading->current_a;
    if (says_discharge(log, row))
        reading->current_a = -fabs(reading->current_a);
    reading->cell_count = columns->cell_count;
    for (size_t i = 0; i < columns->cell_count; i++)
        if (!read_number(log, row, columns->cells[i].index, &reading->cells_v[i]))
            return false;
    return true;
}

/* The next row of the file that has a time. */
static const struct csv_row *next_row(struct test_log *log, struct log_row *out)
{
    const struct csv_row *row;

    while (!log->failed && (row = csv_next(log->csv))) {
        if (log->ahead == 0 && log_columns_take_units(&log->columns, row)) {
            log->failed = !log_columns_apply(&log->columns, log->flags, &log->error);
        } else if (!csv_is_blank(row->fields[log->columns.of[LOG_TIME].index])) {
            log->failed = !read_row(log, row, out);
            return log->failed ? NULL : row;
        }
    }
    return NULL;
}

/* By how fast the time runs against the dates beside it. */
static double guess_time_unit(const struct test_log *log)
{
    static const double units_s[] = {0.001, 60, 3600};
    size_t last = 0;

    while (last + 1 < log->ahead && !(log->dates_s[last] - log->dates_s[0] >= DATE_SPAN_MIN_S))
        last++;

    double ratio =
        (log->dates_s[last] - log->dates_s[0]) / (log->rows[last].time_s - log->rows[0].time_s);
    for (size_t i = 0; i < COUNT(units_s); i++)
        if (fabs(ratio / units_s[i] - 1) < 0.25)
            return units_s[i];
    return log->rows[0].time_s > 1000 * UNIX_TIME_MIN_S ? 0.001 : 1;
}

/* Seconds that start in that range hardly ever come less than a tenth apart. */
static bool may_count_days(const struct test_log *log)
{
    return log->ahead > 1 && date_is_day_number(log->rows[0].time_s) &&
           log->rows[1].time_s - log->rows[0].time_s < 0.09;
}

static void guess_voltage_unit(struct log_column *column, double value)
{
    if (column->scale.factor == 0 && value > MILLIVOLTS_MIN)
        column->scale.factor = 0.001;
}

static void read_ahead(struct test_log *log)
{
    struct log_columns *columns = &log->columns;
    const struct csv_row *row;

    while (log->ahead < ROWS_AHEAD && (row = next_row(log, &log->rows[log->ahead]))) {
        const struct pack_reading *reading = &log->rows[log->ahead].reading;

        guess_voltage_unit(&columns->of[LOG_VOLTAGE], reading->pack_v);
        for (size_t i = 0; i < columns->cell_count; i++)
            guess_voltage_unit(&columns->cells[i], reading->cells_v[i]);
        log->dates_s[log->ahead++] = read_date(log, row);
    }
    if (columns->of[LOG_TIME].scale.factor != 0)
        return;
    columns->of[LOG_TIME].scale.factor = guess_time_unit(log);
    if (!log->failed && may_count_days(log))
        log->failed = !fail(&log->error, ERROR_INPUT,
                            "%s: its times could be seconds or a spreadsheet's days: give "
                            "--time-unit s or d",
                            text_name(log->text));
}

static bool read_header(struct test_log *log, struct error *error)
{
    struct csv_header_rule rule = {
        is_header, log, "a time and a voltage; name them with --time-column and --voltage-column"};

    log->csv = csv_open(log->text, &rule, error);
    if (!log->csv)
        return false;
    log_columns_find(&log->columns, csv_header(log->csv), log->flags);
    if (!log_columns_apply(&log->columns, log->flags, error))
        return fail_in(error, "%s", text_name(log->text));
    return log->columns.of[LOG_CURRENT].index != NO_COLUMN || !isnan(log->load_a) ||
           fail(error, ERROR_INPUT,
                "%s: found no current; name it with --current-column, or give --load-a",
                text_name(log->text));
}

static bool release(struct test_log *log, bool ok, struct error *error)
{
    struct error later;

    ok = (!log->csv || csv_close(log->csv, ok ? error : &later)) && ok;
    ok = (!log->text || text_close(log->text, error)) && ok;
    free(log);
    return ok;
}

struct test_log *test_log_open(const char *path, const struct options *flags, struct error *error)
{
    struct test_log *log = xcalloc(1, sizeof *log);

    log->flags = flags;
    log->load_a = NAN;
    log->temp_c = ROOM_TEMP_C;
    if (!options_switch(flags, "invert-current", &log->invert, error) ||
        !options_number(flags, "load-a", 1e-6, 1e5, &log->load_a, error) ||
        !options_number(flags, "temp-c", -59, 119, &log->temp_c, error) ||
        !date_order_option(flags, &log->date_order, error) ||
        !(log->text = text_open(path, TEXT_ANY_SIZE, error)) || !read_header(log, error)) {
        release(log, false, error);
        return NULL;
    }
    read_ahead(log);
    return log;
}

bool test_log_close(struct test_log *log, struct error *error)
{
    bool ok = !log->failed, empty = log->ahead == 0;
    struct error none;

    error_set(&none, ERROR_INPUT, "%s has no rows below its header", text_name(log->text));
    if (!ok)
        *error = log->error;
    if (!release(log, ok, error))
        return false;
    if (empty)
        *error = none;
    return !empty;
}

const struct log_row *test_log_next(struct test_log *log)
{
    const struct log_columns *columns = &log->columns;
    struct log_row *row = log->rows;

    if (log->taken < log->ahead)
        row += log->taken++;
    else if (!next_row(log, row))
        return NULL;

    struct pack_reading *reading = &row->reading;
    row->time_s = convert(&columns->of[LOG_TIME], row->time_s);
    reading->pack_v = convert(&columns->of[LOG_VOLTAGE], reading->pack_v);
    reading->current_a = columns->of[LOG_CURRENT].index == NO_COLUMN
                             ? -log->load_a
                             : convert(&columns->of[LOG_CURRENT], reading->current_a);
    for (size_t i = 0; i < reading->cell_count; i++)
        reading->cells_v[i] = convert(&columns->cells[i], reading->cells_v[i]);

    if (fabs(row->time_s) < TIME_MAX_S)
        return row;
    log->failed = true;
    error_set(&log->error, ERROR_INPUT, "%s:%zu: %g s is too large for a time; see --time-unit",
              text_name(log->text), row->line, row->time_s);
    return NULL;
}

bool test_log_is_dated(const struct test_log *log)
{
    return log->dated;
}
