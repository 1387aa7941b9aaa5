#include "sim/replay.h"

#include <stdlib.h>

#include "core/channel.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/csv.h"

/* What laboratory logs call some of the channels. */
static const struct {
    const char *column, *channel;
} aliases[] = {
    {"voltage_v", "pack_v"},
    {"temp_c", "temp1_c"},
    {"ref_soc_pct", "soc_pct"},
};

struct replay {
    struct text *text;
    struct csv *csv;
    struct sample row;
    size_t count;
    struct column {
        size_t index;
        struct channel channel;
    } columns[CSV_COLUMNS_MAX];
};

static bool find_channel(const char *name, struct channel *channel)
{
    for (size_t i = 0; i < COUNT(aliases); i++)
        if (name_equals(name, aliases[i].column))
            return channel_find(aliases[i].channel, channel);

    /* The switches are the emulated board's own. */
    return channel_find(name, channel) &&
           (channel->number > 0 || !reading_info[channel->id].is_switch);
}

static bool has_voltage(void *context UNUSED, const struct csv_row *row)
{
    struct channel channel;

    for (size_t i = 0; i < row->count; i++)
        if (find_channel(row->fields[i], &channel) &&
            (channel.number > 0 ? channel.id == LIST_CELLS_V : channel.id == READING_PACK_V))
            return true;
    return false;
}

static bool read_field(struct replay *replay, const struct column *column, struct error *error)
{
    int64_t value;

    if (!csv_decimal(replay->csv, column->index, channel_decimals(column->channel), &value, error))
        return false;
    if (!value_known(value_of(value))) {
        error_set(error, ERROR_INPUT, "the value is too large");
        return csv_blame(replay->csv, column->index, error);
    }
    channel_put(&replay->row, column->channel, (int32_t)value);
    return true;
}

/* The readers keep to themselves why they stopped until they are closed. */
static void close_file(struct replay *replay, struct error *error)
{
    if (replay->csv)
        (void)csv_close(replay->csv, error);
    if (replay->text)
        (void)text_close(replay->text, error);
    replay->csv = NULL;
    replay->text = NULL;
}

bool replay_next(struct replay *replay, struct error *error)
{
    const struct csv_row *row = replay->csv ? csv_next(replay->csv) : NULL;

    error->message[0] = '\0';
    if (!row) {
        close_file(replay, error);
        return false;
    }
    for (size_t i = 0; i < replay->count; i++) {
        const struct column *column = &replay->columns[i];

        if (!csv_is_blank(row->fields[column->index]) && !read_field(replay, column, error))
            return false;
    }
    return true;
}

static bool start(struct replay *replay, const char *path, struct error *error)
{
    const struct csv_header_rule rule = {has_voltage, NULL, "a column cell1_v or voltage_v"};

    replay->text = text_open(path, TEXT_ANY_SIZE, error);
    replay->csv = replay->text ? csv_open(replay->text, &rule, error) : NULL;
    if (!replay->csv) {
        close_file(replay, error);
        return false;
    }

    const struct csv_row *header = csv_header(replay->csv);
    sample_clear(&replay->row);
    for (size_t i = 0; i < header->count; i++) {
        struct column column = {.index = i};

        if (!channel_check_number(header->fields[i], error))
            return text_blame(replay->text, error);
        if (find_channel(header->fields[i], &column.channel)) {
            replay->columns[replay->count++] = column;
            channel_put(&replay->row, column.channel, VALUE_UNKNOWN);
        }
    }
    if (replay_next(replay, error))
        return true;
    return error->message[0] == '\0' && fail(error, ERROR_INPUT, "%s has no rows", path);
}

struct replay *replay_open(const char *path, struct error *error)
{
    struct replay *replay = xcalloc(1, sizeof *replay);

    if (start(replay, path, error))
        return replay;
    replay_close(replay);
    return NULL;
}

void replay_close(struct replay *replay)
{
    struct error ignored;

    if (replay)
        close_file(replay, &ignored);
    free(replay);
}

const struct sample *replay_row(const struct replay *replay)
{
    return &replay->row;
}
