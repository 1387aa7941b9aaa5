#include "formats/logs/sample_table.h"

#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/timestamp.h"

static const struct channel_name set_names[] = {
    [COLUMN_BALANCING] = {"balancing"},
    [COLUMN_FLAGS] = {"flags"},
};

bool sample_column_find(const char *name, struct sample_column *column)
{
    for (enum column_kind kind = COLUMN_BALANCING; kind <= COLUMN_FLAGS; kind++) {
        *column = (struct sample_column){kind};
        if (name_equals(name, set_names[kind].text))
            return true;
    }
    column->kind = COLUMN_CHANNEL;
    return channel_find(name, &column->channel);
}

struct channel_name sample_column_name(struct sample_column column)
{
    return column.kind == COLUMN_CHANNEL ? channel_name(column.channel) : set_names[column.kind];
}

static const struct set *set_of(const struct sample *sample, enum column_kind kind)
{
    return kind == COLUMN_FLAGS ? &sample->flags : &sample->balancing;
}

bool sample_has_column(const struct sample *sample, struct sample_column column)
{
    return column.kind == COLUMN_CHANNEL ? channel_get(sample, column.channel) != VALUE_ABSENT
                                         : set_of(sample, column.kind)->presence != SET_ABSENT;
}

void sample_table_free(struct sample_table *table)
{
    free(table->columns);
    *table = (struct sample_table){0};
}

bool sample_table_has(const struct sample_table *table, struct sample_column column)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct sample_column *at = &table->columns[i];

        if (at->kind == column.kind && at->channel.id == column.channel.id &&
            at->channel.number == column.channel.number)
            return true;
    }
    return false;
}

void sample_table_add(struct sample_table *table, struct sample_column column)
{
    if (sample_table_has(table, column))
        return;
    table->columns = grow_array(table->columns, table->count, sizeof *table->columns);
    table->columns[table->count++] = column;
}

void sample_table_add_all(struct sample_table *table, const struct sample *sample)
{
    struct channel channels[CHANNEL_MAX];
    size_t count = sample_channels(sample, channels);

    for (size_t i = 0; i < count; i++)
        sample_table_add(table, (struct sample_column){COLUMN_CHANNEL, channels[i]});
    for (enum column_kind kind = COLUMN_BALANCING; kind <= COLUMN_FLAGS; kind++)
        if (set_of(sample, kind)->presence != SET_ABSENT)
            sample_table_add(table, (struct sample_column){kind});
}

void sample_table_write_header(struct buffer *out, const struct sample_table *table)
{
    buffer_puts(out, "time");
    for (size_t i = 0; i < table->count; i++)
        buffer_printf(out, ",%s", sample_column_name(table->columns[i]).text);
    buffer_puts(out, table->names_absent ? "," ABSENT_COLUMN "\n" : "\n");
}

static void put_number(struct buffer *out, const struct sample *sample, struct channel channel)
{
    char *field = buffer_reserve(out, 1 + DECIMAL_TEXT_MAX);
    int32_t value = channel_get(sample, channel);
    size_t length = 0;

    field[length++] = ',';
    if (value_known(value))
        length += decimal_format(field + length, value, channel_decimals(channel));
    buffer_commit(out, length);
}

static void put_set(struct buffer *out, const struct set *set, enum column_kind kind)
{
    const char *separator = "";

    buffer_puts(out, set->presence == SET_UNKNOWN ? ",null" : ",");
    for (size_t member = 0, end = set_is_empty(set) ? 0 : LIST_MAX; member < end; member++) {
        if (!set_has(set, member))
            continue;
        buffer_puts(out, separator);
        if (kind == COLUMN_FLAGS)
            buffer_puts(out, flag_info[member].name);
        else
            buffer_put_decimal(out, (int64_t)member + 1, 0);
        separator = " ";
    }
}

static void put_absent(struct buffer *out, const struct sample_table *table,
                       const struct sample *sample)
{
    const char *separator = "";

    buffer_putc(out, ',');
    for (size_t i = 0; i < table->count; i++) {
        if (!sample_has_column(sample, table->columns[i])) {
            buffer_puts(out, separator);
            buffer_puts(out, sample_column_name(table->columns[i]).text);
            separator = " ";
        }
    }
}

void sample_table_write_row(struct buffer *out, const struct sample_table *table,
                            const struct sample *sample)
{
    buffer_puts(out, timestamp_text(sample->time_ms).text);
    for (size_t i = 0; i < table->count; i++) {
        struct sample_column column = table->columns[i];

        if (column.kind == COLUMN_CHANNEL)
            put_number(out, sample, column.channel);
        else
            put_set(out, set_of(sample, column.kind), column.kind);
    }
    if (table->names_absent)
        put_absent(out, table, sample);
    buffer_putc(out, '\n');
}
