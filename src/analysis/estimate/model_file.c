#include "analysis/estimate/model_file.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/ini_file.h"
#include "formats/text/resource.h"

#define TEMP_LIMIT_C 200.0

enum {
    NUMBER_DECIMALS = 9
};

static const struct option_spec cell_keys[] = {
    {"name"}, {"source"}, {"capacity_ah"}, {"hysteresis_pct"}, {0},
};

/* What follows "SOC =" in a row of a table. */
static const struct column {
    const char *name;
    size_t offset;
    double per_unit; /* from the circuit's unit to the file's */
    double min, max;
    int digits;
    bool optional;
} columns[] = {
    {"ocv_v", offsetof(struct circuit, ocv_v), 1, OCV_MIN_V, 1000, 5},
    {"hysteresis_mv", offsetof(struct circuit, hysteresis_v), 1000, 0, 1e5, 3},
    {"r0_mohm", offsetof(struct circuit, r0_ohm), 1000, 0, 1e7, 4},
    {"r1_mohm", offsetof(struct circuit, r_ohm[0]), 1000, 0, 1e7, 4},
    {"tau1_s", offsetof(struct circuit, tau_s[0]), 1, 0.001, 1e6, 4},
    {"r2_mohm", offsetof(struct circuit, r_ohm[1]), 1000, 0, 1e7, 4},
    {"tau2_s", offsetof(struct circuit, tau_s[1]), 1, 0.001, 1e6, 4},
    {"error_mv", offsetof(struct circuit, error_v), 1000, 0, 1e5, 3},
    {"knee0_a", offsetof(struct circuit, knee_a[0]), 1, 0, 1e9, 4, .optional = true},
    {"knee1_a", offsetof(struct circuit, knee_a[1]), 1, 0, 1e9, 4, .optional = true},
    {"knee2_a", offsetof(struct circuit, knee_a[2]), 1, 0, 1e9, 4, .optional = true},
};

static double *field(struct circuit *row, const struct column *column)
{
    return (double *)((char *)row + column->offset);
}

/* `rest` is as for decimal_parse(). */
static bool parse_number(const char *text, double *number, const char **rest)
{
    int64_t scaled;
    enum decimal_result result = decimal_parse(text, NUMBER_DECIMALS, &scaled, rest);

    if (result != DECIMAL_EXACT && result != DECIMAL_ROUNDED)
        return false;
    *number = (double)scaled / (double)power_of_ten(NUMBER_DECIMALS);
    return true;
}

static bool read_row(struct circuit *row, const struct option_entry *entry, struct error *error)
{
    const char *rest = entry->value;
    double number;

    if (!parse_number(entry->name, &number, NULL) || number < 0 || number > 100)
        return fail(error, ERROR_INPUT, "a row starts with its SOC from 0 to 100, not \"%s\"",
                    entry->name);
    row->soc = number / 100;

    for (const struct column *column = columns; column < columns + COUNT(columns); column++) {
        if (column->optional && !*rest)
            break;
        if (!parse_number(rest, &number, &rest) || (*rest && !isblank((unsigned char)*rest)))
            return fail(error, ERROR_INPUT,
                        "%s is missing or not a number; put blanks between the numbers",
                        column->name);
        if (number < column->min || number > column->max)
            return fail(error, ERROR_INPUT, "%s is %g, outside %g to %g", column->name, number,
                        column->min, column->max);
        *field(row, column) = number / column->per_unit;
    }
    return !*rest || fail(error, ERROR_INPUT, "a row has only %zu numbers", COUNT(columns));
}

static bool check_order(const struct circuit *before, const struct circuit *row,
                        struct error *error)
{
    if (row->soc <= before->soc)
        return fail(error, ERROR_INPUT, "rows must be in order of rising SOC");
    if (row->ocv_v < before->ocv_v)
        return fail(error, ERROR_INPUT, "ocv_v must not fall as SOC rises");
    return true;
}

static bool check_table(const struct cell_model *model, const struct ini_section *section,
                        double *temp_c, struct error *error)
{
    if (!parse_number(section->name, temp_c, NULL) || *temp_c < -TEMP_LIMIT_C ||
        *temp_c > TEMP_LIMIT_C)
        return fail(error, ERROR_INPUT, "expected degrees Celsius, as in [temperature 25]");
    if (model->table_count == MODEL_TABLES_MAX)
        return fail(error, ERROR_LIMIT, "a model has at most %d temperatures", MODEL_TABLES_MAX);
    if (model->table_count > 0 && *temp_c <= model->tables[model->table_count - 1].temp_c)
        return fail(error, ERROR_INPUT, "tables must be in order of rising temperature");
    if (section->options.count < 2 || section->options.count > MODEL_ROWS_MAX)
        return fail(error, ERROR_INPUT, "a table has 2 to %d rows", MODEL_ROWS_MAX);
    return true;
}

static bool read_table(struct cell_model *model, const struct ini_section *section,
                       struct error *error)
{
    size_t count = section->options.count;
    double temp_c;

    if (!check_table(model, section, &temp_c, error))
        return fail_in(error, "%s", section->origin);

    struct circuit *rows = xcalloc(count, sizeof *rows);
    model->tables[model->table_count++] = (struct model_table){temp_c, rows, count};

    for (size_t i = 0; i < count; i++) {
        const struct option_entry *entry = &section->options.entries[i];

        if (!read_row(&rows[i], entry, error) ||
            (i > 0 && !check_order(&rows[i - 1], &rows[i], error)))
            return fail_in(error, "%s", entry->origin);
    }
    if (rows[count - 1].ocv_v <= rows[0].ocv_v)
        return fail(error, ERROR_INPUT, "%s: ocv_v must be higher when full than when empty",
                    section->origin);
    return true;
}

static bool read_cell(struct cell_model *model, const struct options *options, struct error *error)
{
    double hysteresis_pct = 100 * model->hysteresis_soc;

    if (!options_check(options, (const struct option_spec *[]){cell_keys, NULL}, error) ||
        !options_number(options, "capacity_ah", CAPACITY_MIN_AH, CAPACITY_MAX_AH,
                        &model->capacity_ah, error) ||
        !options_number(options, "hysteresis_pct", 0.01, 1000, &hysteresis_pct, error))
        return false;
    model->hysteresis_soc = hysteresis_pct / 100;
    snprintf(model->name, sizeof model->name, "%s", options_text(options, "name", ""));
    snprintf(model->source, sizeof model->source, "%s", options_text(options, "source", ""));
    return true;
}

static bool read_section(struct cell_model *model, const struct ini_section *section,
                         struct error *error)
{
    if (name_equals(section->kind, "cell"))
        return read_cell(model, &section->options, error);
    if (name_equals(section->kind, "temperature"))
        return read_table(model, section, error);
    return fail(error, ERROR_INPUT, "%s: a model has only [cell] and [temperature N] sections",
                section->origin);
}

bool model_file_read(struct cell_model *model, struct text *text, struct error *error)
{
    char name[ERROR_MESSAGE_MAX];
    struct ini_file file;

    *model = (struct cell_model){.hysteresis_soc = HYSTERESIS_SOC_TYPICAL};
    snprintf(name, sizeof name, "%s", text ? text_name(text) : "");
    if (!ini_file_read(&file, text, error))
        return false;

    bool ok = true;
    for (size_t i = 0; ok && i < file.count; i++)
        ok = read_section(model, &file.sections[i], error);
    ini_file_free(&file);

    if (ok && (model->capacity_ah == 0 || model->table_count == 0))
        ok = fail(error, ERROR_INPUT,
                  "%s: a model needs capacity_ah under [cell], and a [temperature N] table", name);
    if (!ok) {
        error->kind = ERROR_INPUT;
        cell_model_free(model);
    }
    return ok;
}

bool model_file_builtin(struct cell_model *model, const char *name, struct error *error)
{
    return model_file_read(model, resource_open("models", name, error), error);
}

bool model_file_open(struct cell_model *model, const struct options *options, const char *option,
                     struct error *error)
{
    return model_file_read(model, resource_open_option("models", options, option, error), error);
}

/* A line break would start a new key, and " ;" or " #" a comment. */
static void write_text(struct buffer *out, const char *key, const char *text)
{
    if (!*text)
        return;
    buffer_printf(out, "%s = ", key);
    for (; *text; text++) {
        bool blank = iscntrl((unsigned char)*text) || *text == ' ';

        if (!blank)
            buffer_putc(out, *text);
        else if (text[1] != ';' && text[1] != '#')
            buffer_putc(out, ' ');
    }
    buffer_putc(out, '\n');
}

static int width_of(const struct column *column)
{
    return MAX((int)strlen(column->name), column->digits + 3);
}

static void write_table(struct buffer *out, const struct model_table *table)
{
    buffer_printf(out, "\n[temperature %g]\n# soc_pct", table->temp_c);
    for (size_t i = 0; i < COUNT(columns); i++)
        buffer_printf(out, " %*s", width_of(&columns[i]), columns[i].name);
    buffer_putc(out, '\n');

    for (size_t at = 0; at < table->count; at++) {
        struct circuit row = table->rows[at];

        buffer_printf(out, "%-7g =", 100 * row.soc);
        for (const struct column *column = columns; column < columns + COUNT(columns); column++)
            buffer_printf(out, " %*.*g", width_of(column), column->digits,
                          *field(&row, column) * column->per_unit);
        buffer_putc(out, '\n');
    }
}

void model_file_write(const struct cell_model *model, struct buffer *out)
{
    buffer_puts(out, "# A cell model for bmsd. With the current I positive when charging,\n"
                     "# V = ocv + h * hysteresis + I * r0 + the voltages of two RC pairs.\n"
                     "# Each resistor's voltage grows more slowly past its knee.\n"
                     "\n[cell]\n");
    write_text(out, "name", model->name);
    write_text(out, "source", model->source);
    buffer_printf(out, "capacity_ah = %.6g\n", model->capacity_ah);
    buffer_printf(out, "hysteresis_pct = %.3g\n", 100 * model->hysteresis_soc);
    for (size_t i = 0; i < model->table_count; i++)
        write_table(out, &model->tables[i]);
}
