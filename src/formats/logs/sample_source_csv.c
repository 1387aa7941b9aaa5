/* A row of CSV as a sample. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "core/units.h"
#include "formats/logs/sample_source.h"

/* A time_s column that starts above this, in 1973, holds Unix times. */
#define UNIX_TIME_MIN_MS INT64_C(100000000000)

#define WORD_SEPARATORS " ,;|"
#define NO_COLUMN SIZE_MAX

enum column_role {
    ROLE_TIME,
    ROLE_DATE, /* the day, where `time` has only the time of day */
    ROLE_SECONDS,
    ROLE_MILLISECONDS,
    ROLE_DEVICE,
    ROLE_ABSENT,
    ROLE_COUNT,
};

static const struct {
    const char *name;
    enum column_role role;
} role_names[] = {
    {"time", ROLE_TIME},          {"timestamp", ROLE_TIME},
    {"datetime", ROLE_TIME},      {"date_time", ROLE_TIME},
    {"date", ROLE_DATE},          {"time_s", ROLE_SECONDS},
    {"device", ROLE_DEVICE},      {"time_ms", ROLE_MILLISECONDS},
    {ABSENT_COLUMN, ROLE_ABSENT},
};

/* What logs of a single cell or probe call these. */
static const struct {
    const char *name, *channel;
} aliases[] = {{"voltage_v", "pack_v"}, {"temp_c", "temp1_c"}};

struct value_column {
    size_t index;
    struct sample_column what;
    int decimals;
};

struct csv_source {
    struct csv *csv;
    size_t roles[ROLE_COUNT]; /* each one's column, or NO_COLUMN */
    struct value_column *values;
    struct sample_table table; /* the same columns, for finding repeats */
    bool started;
    struct buffer date;
};

static enum column_role role_of(const char *name)
{
    for (size_t i = 0; i < COUNT(role_names); i++)
        if (name_equals(name, role_names[i].name))
            return role_names[i].role;
    return ROLE_COUNT;
}

/* A line of the title may begin with "Date" too, but it names no channel. */
static bool is_header(void *context UNUSED, const struct csv_row *row)
{
    bool has_time = false, has_value = false;
    struct sample_column column;

    for (size_t i = 0; i < row->count; i++) {
        has_time |= role_of(row->fields[i]) < ROLE_DEVICE;
        has_value |= sample_column_find(row->fields[i], &column);
        for (size_t k = 0; k < COUNT(aliases); k++)
            has_value |= name_equals(row->fields[i], aliases[k].name);
    }
    return (has_time && has_value) ||
           (row->count == 1 && strcmp(row->fields[0], "time") == 0); /* an export of nothing */
}

static bool find_value(const struct csv_row *header, const char *name, struct sample_column *column)
{
    for (size_t k = 0; k < COUNT(aliases); k++) {
        if (!name_equals(name, aliases[k].name))
            continue;
        for (size_t i = 0; i < header->count; i++)
            if (name_equals(header->fields[i], aliases[k].channel))
                return false;
        name = aliases[k].channel;
    }
    return sample_column_find(name, column);
}

static bool take_heading(struct sample_reader *reader, const struct csv_row *header, size_t index)
{
    struct csv_source *source = reader->csv;
    const char *name = header->fields[index];
    enum column_role role = role_of(name);
    struct sample_column column;

    if (role < ROLE_COUNT && source->roles[role] == NO_COLUMN) {
        source->roles[role] = index;
    } else if (!find_value(header, name, &column)) {
        return source_ignore(reader, name);
    } else if (sample_table_has(&source->table, column)) {
        return fail(&reader->error, ERROR_INPUT, "there are two columns for %s", name);
    } else {
        source->values[source->table.count] = (struct value_column){
            index, column, column.kind == COLUMN_CHANNEL ? channel_decimals(column.channel) : 0};
        sample_table_add(&source->table, column);
    }
    return true;
}

bool csv_source_open(struct sample_reader *reader, const char *first_line)
{
    static const struct csv_header_rule rule = {
        is_header, .wanted = "a time column and a channel such as cell1_v or current_a"};
    struct csv *csv = csv_open_from(reader->text, first_line, &rule, &reader->error);

    if (!csv)
        return false;

    const struct csv_row *header = csv_header(csv);
    struct csv_source *source = reader->csv = xcalloc(1, sizeof *source);
    source->csv = csv;
    source->values = xcalloc(header->count, sizeof *source->values);
    for (size_t role = 0; role < ROLE_COUNT; role++)
        source->roles[role] = NO_COLUMN;
    for (size_t i = 0; i < header->count; i++)
        if (!take_heading(reader, header, i))
            return text_blame(reader->text, &reader->error);
    return true;
}

void csv_source_close(struct sample_reader *reader)
{
    struct csv_source *source = reader->csv;

    reader->failed |= !csv_close(source->csv, &reader->error);
    sample_table_free(&source->table);
    buffer_free(&source->date);
    free(source->values);
    free(source);
}

static const char *date_text(struct csv_source *source, const struct csv_row *row)
{
    size_t time = source->roles[ROLE_TIME], date = source->roles[ROLE_DATE];

    if (date == NO_COLUMN || time == NO_COLUMN)
        return row->fields[MIN(time, date)];
    buffer_clear(&source->date);
    buffer_printf(&source->date, "%s %s", row->fields[date], row->fields[time]);
    return source->date.data;
}

/* Reads the file again, up to a date that shows whether days or months come first. */
static void look_for_date_order(struct sample_reader_settings *settings)
{
    struct error ignored;
    struct text *text = text_open(settings->path, TEXT_ANY_SIZE, &ignored);
    const struct csv_row *row;
    int64_t time_ms;

    if (!text)
        return;

    struct sample_reader *again = xcalloc(1, sizeof *again);
    again->text = text;
    if (csv_source_open(again, source_next_line(text)))
        while (settings->date_order == DATE_ORDER_UNKNOWN && (row = csv_next(again->csv->csv)))
            date_parse(date_text(again->csv, row), &settings->date_order, &time_ms, &ignored);
    if (again->csv)
        csv_source_close(again);
    buffer_free(&again->ignored);
    free(again);
    text_close(text, &ignored);
}

static bool take_date(struct sample_reader *reader, const struct csv_row *row)
{
    struct sample_reader_settings *settings = &reader->settings;
    const char *text = date_text(reader->csv, row);
    int64_t *time_ms = &reader->sample.time_ms;
    enum date_order guess = DATE_DAY_FIRST;
    struct error ignored;

    if (date_parse(text, &settings->date_order, time_ms, &reader->error))
        return true;
    if (settings->path && settings->date_order == DATE_ORDER_UNKNOWN &&
        date_parse(text, &guess, time_ms, &ignored))
        look_for_date_order(settings);
    return date_parse(text, &settings->date_order, time_ms, &reader->error) ||
           text_blame(reader->text, &reader->error);
}

static bool take_elapsed(struct sample_reader *reader)
{
    struct csv_source *source = reader->csv;
    bool in_seconds = source->roles[ROLE_MILLISECONDS] == NO_COLUMN;
    size_t column = source->roles[in_seconds ? ROLE_SECONDS : ROLE_MILLISECONDS];
    int64_t elapsed_ms;

    if (!csv_decimal(source->csv, column, in_seconds ? 3 : 0, &elapsed_ms, &reader->error))
        return false;
    if (!source->started)
        reader->relative = elapsed_ms < UNIX_TIME_MIN_MS;
    source->started = true;

    int64_t start_ms = reader->relative ? reader->settings.start_ms : 0;
    if (elapsed_ms < TIMESTAMP_MIN - start_ms || elapsed_ms > TIMESTAMP_MAX - start_ms) {
        error_set(&reader->error, ERROR_INPUT, "the time is outside the years 0 to 9999");
        return csv_blame(source->csv, column, &reader->error);
    }
    reader->sample.time_ms = start_ms + elapsed_ms;
    return true;
}

static bool take_number(struct sample_reader *reader, const struct value_column *column,
                        const char *field)
{
    struct channel channel = column->what.channel;
    int64_t number = VALUE_UNKNOWN;
    bool on;

    if (csv_decimal(reader->csv->csv, column->index, column->decimals, &number, &reader->error)) {
        if (!value_known(value_of(number))) {
            error_set(&reader->error, ERROR_INPUT, "%s is too large", field);
            return csv_blame(reader->csv->csv, column->index, &reader->error);
        }
    } else if (channel.number == 0 && reading_info[channel.id].is_switch &&
               switch_parse(field, &on, &(struct error){0})) {
        number = on;
    } else {
        return false;
    }
    channel_put(&reader->sample, channel, (int32_t)number);
    return true;
}

static bool take_set(struct sample_reader *reader, enum column_kind kind, char *field)
{
    struct set *set = kind == COLUMN_FLAGS ? &reader->sample.flags : &reader->sample.balancing;
    bool none = field[0] == '\0' || strcasecmp(field, "none") == 0, blank = csv_is_blank(field);
    char *word, *rest;
    int64_t cell;

    set->presence = blank && !none ? SET_UNKNOWN : SET_KNOWN;
    for (; !blank && (word = strtok_r(field, WORD_SEPARATORS, &rest)); field = NULL) {
        if (decimal_parse(word, 0, &cell, NULL) != DECIMAL_EXACT)
            cell = 0;
        if (!(kind == COLUMN_FLAGS ? source_take_flag(reader, word)
                                   : source_take_balancing(reader, cell)))
            return false;
    }
    return true;
}

static void remove_absent(struct sample *sample, char *field)
{
    struct sample_column column;
    char *word, *rest;

    for (; (word = strtok_r(field, WORD_SEPARATORS, &rest)); field = NULL) {
        if (!sample_column_find(word, &column))
            continue;
        if (column.kind != COLUMN_CHANNEL) {
            *(column.kind == COLUMN_FLAGS ? &sample->flags : &sample->balancing) = (struct set){0};
        } else if (column.channel.number == 0) {
            sample->readings[column.channel.id] = VALUE_ABSENT;
        } else {
            struct value_list *list = &sample->lists[column.channel.id];

            list->count = MIN(list->count, column.channel.number - 1U);
        }
    }
}

static bool take_row(struct sample_reader *reader, const struct csv_row *row)
{
    struct csv_source *source = reader->csv;
    const size_t *roles = source->roles;
    bool dated = roles[ROLE_TIME] != NO_COLUMN || roles[ROLE_DATE] != NO_COLUMN;

    if (!(dated ? take_date(reader, row) : take_elapsed(reader)))
        return false;
    if (roles[ROLE_DEVICE] != NO_COLUMN &&
        !source_take_device(reader, row->fields[roles[ROLE_DEVICE]]))
        return csv_blame(source->csv, roles[ROLE_DEVICE], &reader->error);

    for (size_t i = 0; i < source->table.count; i++) {
        const struct value_column *column = &source->values[i];
        char *field = row->fields[column->index];

        if (column->what.kind != COLUMN_CHANNEL) {
            if (!take_set(reader, column->what.kind, field))
                return csv_blame(source->csv, column->index, &reader->error);
        } else if (csv_is_blank(field)) {
            channel_put(&reader->sample, column->what.channel, VALUE_UNKNOWN);
        } else if (!take_number(reader, column, field)) {
            return false;
        }
    }
    if (roles[ROLE_ABSENT] != NO_COLUMN)
        remove_absent(&reader->sample, row->fields[roles[ROLE_ABSENT]]);
    return true;
}

bool csv_source_next(struct sample_reader *reader)
{
    const struct csv_row *row = csv_next(reader->csv->csv);

    reader->failed = row && !take_row(reader, row);
    return row && !reader->failed;
}
