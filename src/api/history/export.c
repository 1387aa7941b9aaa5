#include "api/history/export.h"

#include <stdlib.h>

#include "core/memory.h"
#include "formats/logs/sample_json.h"
#include "store/query/cursor.h"

enum {
    PIECE_BYTES = 256 * 1024
};

const char *const export_format_names[] = {"csv", "jsonl", NULL};

struct exporting {
    char *device;
    enum export_format format;
    struct history_range range;
    struct sample_table table;
    struct cursor *cursor;
    uint64_t count;
    bool started;
};

static bool lay_out(struct exporting *exporting, struct store *store, struct error *error)
{
    const struct history_range *range = &exporting->range;
    struct sample_table *table = &exporting->table;
    struct sample_shape shape;

    if (!store_read_shape(store, exporting->device, range->from_ms, range->to_ms, &shape, error))
        return false;
    exporting->count = shape.count;
    history_range_columns(range, &shape.some, table);
    for (size_t i = 0; range->choice_count == 0 && i < table->count; i++)
        table->names_absent |= !sample_has_column(&shape.all, table->columns[i]);
    return true;
}

struct exporting *export_open(struct store *store, const char *device,
                              const struct options *options, struct error *error)
{
    struct history_range range;
    int format = EXPORT_CSV;

    if (!options_choice(options, "format", export_format_names, &format, error) ||
        !history_range_parse(&range, store, device, options, "first", "last", error))
        return NULL;

    struct exporting *exporting = xcalloc(1, sizeof *exporting);
    struct error ignored;

    *exporting = (struct exporting){xstrdup(device), format, range};
    exporting->cursor = cursor_open(store, device, range.from_ms, range.to_ms);
    if (lay_out(exporting, store, error))
        return exporting;
    export_close(exporting, &ignored);
    return NULL;
}

bool export_close(struct exporting *exporting, struct error *error)
{
    bool ok = cursor_close(exporting->cursor, error);

    history_range_free(&exporting->range);
    sample_table_free(&exporting->table);
    free(exporting->device);
    free(exporting);
    return ok;
}

enum export_format export_format(const struct exporting *exporting)
{
    return exporting->format;
}

const struct history_range *export_range(const struct exporting *exporting)
{
    return &exporting->range;
}

uint64_t export_count(const struct exporting *exporting)
{
    return exporting->count;
}

static void copy_chosen(const struct history_range *range, const struct sample *sample,
                        struct sample *chosen)
{
    sample_clear(chosen);
    chosen->time_ms = sample->time_ms;
    for (size_t i = 0; i < range->choice_count; i++) {
        const struct choice *choice = &range->choices[i];
        struct channel channel = choice->column.channel;

        if (choice->column.kind == COLUMN_FLAGS)
            chosen->flags = sample->flags;
        else if (choice->column.kind == COLUMN_BALANCING)
            chosen->balancing = sample->balancing;
        else if (choice->whole_list)
            chosen->lists[channel.id] = sample->lists[channel.id];
        else if (channel.number == 0)
            chosen->readings[channel.id] = sample->readings[channel.id];
    }
}

/* One cell out of a list stands under its own name, since a list would have to invent the rest. */
static void put_chosen_json(struct buffer *out, const struct exporting *exporting,
                            const struct sample *sample)
{
    struct sample chosen;

    copy_chosen(&exporting->range, sample, &chosen);
    sample_write_json(out, exporting->device, &chosen);
    out->length--; /* the closing brace */
    for (size_t i = 0; i < exporting->table.count; i++) {
        struct sample_column column = exporting->table.columns[i];

        if (sample_has_column(&chosen, column) || !sample_has_column(sample, column))
            continue;

        int32_t value = channel_get(sample, column.channel);
        buffer_printf(out, ",\"%s\":", channel_name(column.channel).text);
        if (value_known(value))
            buffer_put_decimal(out, value, channel_decimals(column.channel));
        else
            buffer_puts(out, "null");
    }
    buffer_putc(out, '}');
}

static void put_sample(struct buffer *out, const struct exporting *exporting, struct sample *sample)
{
    bool whole = exporting->range.choice_count == 0;

    if (!whole)
        sample_derive_absent(sample); /* what is asked for by name need not have been stored */
    if (exporting->format == EXPORT_CSV) {
        sample_table_write_row(out, &exporting->table, sample);
        return;
    }
    if (whole)
        sample_write_json(out, exporting->device, sample);
    else
        put_chosen_json(out, exporting, sample);
    buffer_putc(out, '\n');
}

bool export_next(struct exporting *exporting, struct buffer *out)
{
    size_t start = out->length;
    struct sample sample;

    if (!exporting->started && exporting->format == EXPORT_CSV)
        sample_table_write_header(out, &exporting->table);
    exporting->started = true;
    while (out->length - start < PIECE_BYTES && cursor_next(exporting->cursor, &sample))
        put_sample(out, exporting, &sample);
    return out->length > start;
}
