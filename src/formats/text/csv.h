/*
 * Tables as spreadsheets and battery testers save them: with commas, semicolons or tabs, with
 * quotes, decimal commas and empty rows, and with any title above the header.
 */
#pragma once

#include "core/buffer.h"
#include "formats/text/reader.h"

enum {
    CSV_COLUMNS_MAX = 8192,
    CSV_TITLE_LINES_MAX = 1000,
};

/* The fields have lost their quotes and the blanks around them. */
struct csv_row {
    char **fields;
    size_t count;
};

struct csv_header_rule {
    bool (*matches)(void *context, const struct csv_row *row); /* NULL: the first row does */
    void *context;
    const char *wanted; /* completes "found no header with ...": "a time column" */
};

struct csv;

/* Reads up to the header. The text stays the caller's, to be closed after csv_close(). */
struct csv *csv_open(struct text *text, const struct csv_header_rule *rule, struct error *error);

/* The same, for a caller that has taken the first line already; it is NULL if there was none. */
struct csv *csv_open_from(struct text *text, const char *line, const struct csv_header_rule *rule,
                          struct error *error);

/* False, with the cause, if reading had stopped at a bad row. text_close() has a say too. */
bool csv_close(struct csv *csv, struct error *error);

const struct csv_row *csv_header(const struct csv *csv);

/*
 * The next row that is neither empty nor the header again; NULL at the end or on an error. It lasts
 * until the next call. A short row is padded with "" to the header's length, beyond its `count`.
 */
const struct csv_row *csv_next(struct csv *csv);

/* Whether a field holds no value: it is empty, or a word such as NaN, null or N/A. */
bool csv_is_blank(const char *field);

/* A field of the latest row as a number; the first rounds to a count of 10^-decimals. */
bool csv_decimal(struct csv *csv, size_t column, int decimals, int64_t *value, struct error *error);
bool csv_number(struct csv *csv, size_t column, double *value, struct error *error);

/* Puts the file, the line and the column's name in front of the message. Always false. */
bool csv_blame(const struct csv *csv, size_t column, struct error *error);

/* Appends text as a field: in quotes if need be, and after a ' if it looks like a formula. */
void csv_put_text(struct buffer *out, const char *text);
