/* The splitting is our own: it works in place, and can try a line with several separators. */
#include "formats/text/csv.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/memory.h"

enum {
    NUMBER_TEXT_MAX = 64,
    QUICK_DIGITS_MAX = 9, /* with as many decimals again, they fit an int64_t */
    GROUP_DIGITS = 3,
};

enum split_result {
    SPLIT_DONE,
    SPLIT_OPEN_QUOTE,
    SPLIT_TOO_WIDE,
};

struct csv {
    struct text *text;
    char separator;
    char decimal_mark; /* 0 until a number has shown it */
    struct csv_row header, row;
    struct buffer record; /* a copy of the line, where it has to be split more than once */
    struct buffer joined; /* the lines of a row that has line breaks within quotes */
    char empty[1];
    bool failed;
    struct error error;
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Moves the content of the quotes at `field` to its start. Returns what follows, or NULL. */
static char *unquote(char *field, char **end)
{
    *end = field;
    for (char *at = field + 1; *at; at++) {
        if (*at == '"' && *++at != '"')
            return at;
        *(*end)++ = *at;
    }
    return NULL;
}

/* Cuts a line into fields, in place. */
static enum split_result split(char *at, char separator, struct csv_row *row)
{
    for (row->count = 0; row->count < CSV_COLUMNS_MAX; at++) {
        while (*at == ' ')
            at++;

        char *field = at, *end;
        if (*at == '"') {
            at = unquote(field, &end);
            if (!at)
                return SPLIT_OPEN_QUOTE;
            while (*at && *at != separator)
                *end++ = *at++;
        } else {
            while (*at && *at != separator)
                at++;
            end = at;
        }

        bool last = *at == '\0';
        while (end > field && (end[-1] == ' ' || end[-1] == '\t'))
            end--;
        *end = '\0';
        row->fields[row->count++] = field;
        if (last)
            return SPLIT_DONE;
    }
    return SPLIT_TOO_WIDE;
}

static enum split_result split_copy(struct csv *csv, const char *line, char separator)
{
    buffer_clear(&csv->record);
    buffer_puts(&csv->record, line);
    return split(csv->record.data, separator, &csv->row);
}

/* The number of fields up to the last one that holds anything. */
static size_t filled_width(const struct csv_row *row)
{
    size_t width = row->count;

    while (width > 0 && row->fields[width - 1][0] == '\0')
        width--;
    return width;
}

/* Takes the line as the header if the rule accepts it, with the separator that cuts it finest. */
static bool try_header(struct csv *csv, const char *line, const struct csv_header_rule *rule)
{
    size_t widest = 0;

    if (line[strspn(line, ",;\t \"")] == '\0')
        return false;
    for (const char *separator = ",;\t"; *separator; separator++) {
        if (split_copy(csv, line, *separator) == SPLIT_DONE && csv->row.count > widest &&
            (!rule->matches || rule->matches(rule->context, &csv->row))) {
            widest = csv->row.count;
            csv->separator = *separator;
        }
    }
    if (widest == 0)
        return false;
    if (widest == 1)
        csv->separator = '\t'; /* so that a lone column may have decimal commas */

    split_copy(csv, line, csv->separator);
    csv->header = (struct csv_row){xcalloc(csv->row.count, sizeof(char *)), csv->row.count};
    for (size_t i = 0; i < csv->row.count; i++)
        csv->header.fields[i] = xstrdup(csv->row.fields[i]);
    return true;
}

struct csv *csv_open(struct text *text, const struct csv_header_rule *rule, struct error *error)
{
    return csv_open_from(text, text_line(text, NULL), rule, error);
}

struct csv *csv_open_from(struct text *text, const char *line, const struct csv_header_rule *rule,
                          struct error *error)
{
    struct csv *csv = xcalloc(1, sizeof *csv);

    csv->text = text;
    csv->row.fields = xcalloc(CSV_COLUMNS_MAX, sizeof(char *));
    for (int i = 0; i <= CSV_TITLE_LINES_MAX && line; i++, line = text_line(text, NULL))
        if (try_header(csv, line, rule))
            return csv;

    csv_close(csv, error);
    if (text_line_number(text) == 0)
        error_set(error, ERROR_INPUT, "%s is empty", text_name(text));
    else
        error_set(error, ERROR_INPUT,
                  "%s: found no header with %s (within %d lines, and of at most %d columns)",
                  text_name(text), rule->wanted ? rule->wanted : "column names",
                  CSV_TITLE_LINES_MAX, CSV_COLUMNS_MAX);
    return NULL;
}

bool csv_close(struct csv *csv, struct error *error)
{
    bool ok = !csv->failed;

    if (!ok)
        *error = csv->error;
    for (size_t i = 0; i < csv->header.count; i++)
        free(csv->header.fields[i]);
    free(csv->header.fields);
    free(csv->row.fields);
    buffer_free(&csv->record);
    buffer_free(&csv->joined);
    free(csv);
    return ok;
}

const struct csv_row *csv_header(const struct csv *csv)
{
    return &csv->header;
}

static bool has_odd_quotes(const char *line)
{
    bool odd = false;

    for (; *line; line++)
        odd ^= *line == '"';
    return odd;
}

/* Splits a line that has quotes in it, together with the further lines that they enclose. */
static enum split_result split_quoted(struct csv *csv, const char *line)
{
    enum split_result result = split_copy(csv, line, csv->separator);

    if (result != SPLIT_OPEN_QUOTE)
        return result;
    buffer_clear(&csv->joined);
    buffer_puts(&csv->joined, line);
    while (csv->joined.length < TEXT_LINE_MAX && (line = text_line(csv->text, NULL))) {
        buffer_putc(&csv->joined, '\n');
        buffer_puts(&csv->joined, line);
        if (has_odd_quotes(line))
            return split(csv->joined.data, csv->separator, &csv->row);
    }
    return SPLIT_OPEN_QUOTE;
}

static bool split_row(struct csv *csv, char *line, size_t length)
{
    size_t line_number = text_line_number(csv->text);
    enum split_result result = memchr(line, '"', length) ? split_quoted(csv, line)
                                                         : split(line, csv->separator, &csv->row);

    if (result == SPLIT_OPEN_QUOTE)
        return fail(&csv->error, ERROR_INPUT, "%s:%zu: a quote is opened and never closed",
                    text_name(csv->text), line_number);
    if (result == SPLIT_TOO_WIDE || filled_width(&csv->row) > csv->header.count)
        return fail(&csv->error, ERROR_INPUT,
                    "%s:%zu: the row has more fields than the header's %zu%s", text_name(csv->text),
                    line_number, csv->header.count,
                    csv->separator == ',' ? "; numbers with decimal commas need quotes" : "");
    return true;
}

static bool repeats_header(const struct csv *csv)
{
    for (size_t i = 0; i < csv->header.count; i++)
        if (strcmp(csv->row.fields[i], csv->header.fields[i]) != 0)
            return false;
    return true;
}

const struct csv_row *csv_next(struct csv *csv)
{
    size_t length;
    char *line;

    while (!csv->failed && (line = text_line(csv->text, &length))) {
        csv->failed = !split_row(csv, line, length);
        if (csv->failed || filled_width(&csv->row) == 0)
            continue;
        for (size_t i = csv->row.count; i < csv->header.count; i++)
            csv->row.fields[i] = csv->empty;
        if (!repeats_header(csv))
            return &csv->row;
    }
    return NULL;
}

bool csv_is_blank(const char *field)
{
    static const char *const words[] = {"", "-", "nan", "null", "none", "na", "n/a", "#n/a"};

    if (is_digit(field[field[0] == '-']))
        return false;
    for (size_t i = 0; i < COUNT(words); i++)
        if (strcasecmp(field, words[i]) == 0)
            return true;
    return false;
}

/* Nearly every number is a few digits around the file's usual mark, and needs no rounding. */
static bool read_quickly(const char *field, char mark, int decimals, int64_t *value)
{
    static const int32_t scales[QUICK_DIGITS_MAX + 1] = {
        1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000};
    const char *start = field + (*field == '-'), *at = start;
    uint32_t digits = 0;

    for (; is_digit(*at); at++)
        digits = digits * 10 + (uint32_t)(*at - '0');
    if (at == start || decimals > QUICK_DIGITS_MAX)
        return false;
    if (*at == mark && mark)
        for (at++; is_digit(*at); at++, decimals--)
            digits = digits * 10 + (uint32_t)(*at - '0');
    if (*at || decimals < 0 || at - start > QUICK_DIGITS_MAX)
        return false;
    *value = (start > field ? -(int64_t)digits : digits) * scales[decimals];
    return true;
}

/* Whether the character at `at` could stand between thousands, as the comma in 12,345 could. */
static bool could_group(const char *number, const char *at)
{
    number += *number == '-' || *number == '+';
    return at > number && is_digit(at[-1]) && *number != '0' &&
           strspn(number, "0123456789") <= GROUP_DIGITS &&
           strspn(at + 1, "0123456789") == GROUP_DIGITS;
}

/* Copies a number without the marks between its thousands, and with a decimal point. */
static bool normalise(struct csv *csv, char *field, char out[NUMBER_TEXT_MAX], struct error *error)
{
    text_plain(field);

    const char *point = strrchr(field, '.'), *comma = strrchr(field, ',');
    const char *mark = !point || (comma && comma > point) ? comma : point;
    size_t length = 0;

    if (mark && strchr(field, *mark) != mark)
        mark = NULL; /* as in 1,234,567 */
    if (mark && !csv->decimal_mark)
        csv->decimal_mark = *mark;
    if (mark && *mark != csv->decimal_mark && !(point && comma) && could_group(field, mark))
        return fail(error, ERROR_INPUT,
                    "\"%s\" is ambiguous, since earlier numbers have '%c' as their decimal mark; "
                    "save the file without thousands separators",
                    field, csv->decimal_mark);

    for (const char *at = field; *at; at++) {
        if (length == NUMBER_TEXT_MAX - 1)
            return fail(error, ERROR_INPUT, "\"%.20s...\" is too long for a number", field);
        if (at == mark)
            out[length++] = '.';
        else if (!strchr(".,' ", *at) || (mark && at > mark) || !could_group(field, at))
            out[length++] = *at;
    }
    out[length] = '\0';
    return true;
}

static bool refuse_number(const struct csv *csv, size_t column, struct error *error)
{
    error_set(error, ERROR_INPUT, "\"%s\" is not a number", csv->row.fields[column]);
    return csv_blame(csv, column, error);
}

bool csv_decimal(struct csv *csv, size_t column, int decimals, int64_t *value, struct error *error)
{
    char *field = csv->row.fields[column];
    char plain[NUMBER_TEXT_MAX];

    if (read_quickly(field, csv->decimal_mark, decimals, value))
        return true;
    if (!normalise(csv, field, plain, error))
        return csv_blame(csv, column, error);

    enum decimal_result result = decimal_parse(plain, decimals, value, NULL);
    if (result == DECIMAL_TOO_LARGE) {
        error_set(error, ERROR_INPUT, "%s is too large", field);
        return csv_blame(csv, column, error);
    }
    return result != DECIMAL_INVALID || refuse_number(csv, column, error);
}

bool csv_number(struct csv *csv, size_t column, double *value, struct error *error)
{
    char plain[NUMBER_TEXT_MAX], *end;

    if (!normalise(csv, csv->row.fields[column], plain, error))
        return csv_blame(csv, column, error);
    *value = strtod(plain, &end);
    return (end > plain && !*end && isfinite(*value) && !strpbrk(plain, "xX")) ||
           refuse_number(csv, column, error);
}

bool csv_blame(const struct csv *csv, size_t column, struct error *error)
{
    error_prefix(error, "%s", csv->header.fields[column]);
    return text_blame(csv->text, error);
}

void csv_put_text(struct buffer *out, const char *text)
{
    char first = text[strspn(text, " ")];
    bool formula = first && strchr("=+-@\t\r", first);
    bool quoted = strpbrk(text, ",;\t\"\r\n") || text[0] == ' ';

    if (quoted)
        buffer_putc(out, '"');
    if (formula)
        buffer_putc(out, '\'');
    for (; *text; text++) {
        if (*text == '"')
            buffer_putc(out, '"');
        buffer_putc(out, *text);
    }
    if (quoted)
        buffer_putc(out, '"');
}
