#include "store/codec/chunk.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/codec/derived.h"
#include "store/codec/series.h"

enum {
    ENCODING = 1
};

enum trait {
    TRAIT_ABSENT = 1,     /* in some rows */
    TRAIT_UNKNOWN = 2,    /* in some rows */
    TRAIT_DERIVED = 4,    /* it equals its formula, and is not stored */
    TRAIT_NEW_FAMILY = 8, /* it is not like the columns before it */
    TRAIT_GAPS = TRAIT_ABSENT | TRAIT_UNKNOWN,
    TRAIT_ALL = 15,
};

enum row_state {
    ROW_KNOWN,
    ROW_UNKNOWN,
    ROW_ABSENT,
};

enum guide {
    GUIDE_LEAD,   /* the first stored column */
    GUIDE_FAMILY, /* the sum of the family's columns so far */
};

struct entry {
    unsigned field;
    unsigned traits;
};

/* What comes before the values. */
struct directory {
    size_t rows;
    int64_t first_ms;
    struct entry *entries;
    size_t count;
};

/* What the encoder and the decoder both keep from one column to the next. */
struct coder {
    size_t rows;
    struct guides guides;
    bool has_lead;
    int32_t *scratch;
};

static struct coder coder_make(size_t rows)
{
    return (struct coder){
        .rows = rows,
        .guides = {{xcalloc(rows, sizeof(int64_t)), xcalloc(rows, sizeof(int64_t))}},
        .scratch = xcalloc(rows, sizeof(int32_t)),
    };
}

static void coder_free(struct coder *coder)
{
    free(coder->guides.series[GUIDE_LEAD]);
    free(coder->guides.series[GUIDE_FAMILY]);
    free(coder->scratch);
}

static void begin_column(struct coder *coder, const struct entry *entry)
{
    if (entry->traits & TRAIT_NEW_FAMILY)
        memset(coder->guides.series[GUIDE_FAMILY], 0, coder->rows * sizeof(int64_t));
}

static void end_column(struct coder *coder, const int32_t *series)
{
    int64_t *family = coder->guides.series[GUIDE_FAMILY];

    for (size_t row = 0; row < coder->rows; row++)
        family[row] += (int64_t)series[row] - series[0];
    if (!coder->has_lead)
        memcpy(coder->guides.series[GUIDE_LEAD], family, coder->rows * sizeof *family);
    coder->has_lead = true;
}

/* The current leads. Then come the cells, and with them the voltages that move as they do. */
static unsigned family_of(unsigned field)
{
    if (field == field_of_reading(READING_CURRENT_A))
        return 0;
    if (field == field_of_reading(READING_PACK_V) ||
        field == field_of_reading(READING_LOWEST_CELL_V) ||
        field == field_of_reading(READING_HIGHEST_CELL_V))
        return 1 + LIST_CELLS_V;
    return 1 + (field < FIELD_READINGS ? field / LIST_MAX : field);
}

static int by_family(const void *left, const void *right)
{
    const struct entry *a = left, *b = right;
    int order = (int)family_of(a->field) - (int)family_of(b->field);

    return order ? order : (int)a->field - (int)b->field;
}

static size_t count_equal(const int32_t *values, size_t count, int32_t value)
{
    size_t equal = 0;

    for (size_t i = 0; i < count; i++)
        equal += values[i] == value;
    return equal;
}

static unsigned traits_of(const struct block *block, const struct column *column, int32_t *scratch)
{
    unsigned traits = 0;

    for (size_t row = 0; row < block->rows; row++)
        if (!value_known(column->values[row]))
            traits |= column->values[row] == VALUE_ABSENT ? TRAIT_ABSENT : TRAIT_UNKNOWN;
    if (field_is_derived(column->field)) {
        derive_column(block, column->field, scratch);
        if (memcmp(scratch, column->values, block->rows * sizeof *scratch) == 0)
            traits |= TRAIT_DERIVED;
    }
    return traits;
}

static struct directory plan_directory(const struct block *block, int32_t *scratch)
{
    struct directory directory = {block->rows, block->times[0],
                                  xcalloc(block->column_count + 1, sizeof(struct entry))};
    unsigned family = 0;

    for (size_t i = 0; i < block->column_count; i++) {
        const struct column *column = &block->columns[i];
        unsigned traits = traits_of(block, column, scratch);

        if (!(traits & TRAIT_ABSENT) ||
            count_equal(column->values, block->rows, VALUE_ABSENT) < block->rows)
            directory.entries[directory.count++] = (struct entry){column->field, traits};
    }
    qsort(directory.entries, directory.count, sizeof(struct entry), by_family);
    for (struct entry *entry = directory.entries; entry < directory.entries + directory.count;
         entry++) {
        if (!(entry->traits & TRAIT_DERIVED) && family_of(entry->field) != family) {
            entry->traits |= TRAIT_NEW_FAMILY;
            family = family_of(entry->field);
        }
    }
    return directory;
}

static void put_directory(struct buffer *out, const struct directory *directory,
                          const struct channel_ids *ids)
{
    put_varint(out, ENCODING);
    put_varint(out, directory->rows);
    put_signed(out, directory->first_ms);
    put_varint(out, directory->count);
    for (size_t i = 0; i < directory->count; i++) {
        put_varint(out, ids->id_of_field[directory->entries[i].field]);
        put_varint(out, directory->entries[i].traits);
    }
}

static void put_times(struct buffer *out, struct coder *coder, const int64_t *times)
{
    for (size_t row = 1; row < coder->rows; row++)
        coder->scratch[row - 1] = (int32_t)(times[row] - times[row - 1]);
    if (coder->rows > 1)
        series_encode(out, coder->scratch, coder->rows - 1, NULL);
}

/* Writes which rows have no value, and returns the values with a neighbour's in those rows. */
static const int32_t *put_gaps(struct buffer *out, struct coder *coder, const int32_t *values)
{
    int32_t neighbour = 0;

    for (size_t row = coder->rows; row-- > 0;) {
        if (value_known(values[row])) {
            coder->scratch[row] = ROW_KNOWN;
            neighbour = values[row];
        } else {
            coder->scratch[row] = values[row] == VALUE_ABSENT ? ROW_ABSENT : ROW_UNKNOWN;
        }
    }
    series_encode(out, coder->scratch, coder->rows, NULL);

    for (size_t row = 0; row < coder->rows; row++) {
        if (value_known(values[row]))
            neighbour = values[row];
        coder->scratch[row] = neighbour;
    }
    return coder->scratch;
}

static void put_column(struct buffer *out, struct coder *coder, const struct entry *entry,
                       const int32_t *values)
{
    const int32_t *series = entry->traits & TRAIT_GAPS ? put_gaps(out, coder, values) : values;

    begin_column(coder, entry);
    series_encode(out, series, coder->rows, &coder->guides);
    end_column(coder, series);
}

void chunk_encode(struct buffer *out, const struct block *block, const struct channel_ids *ids)
{
    struct coder coder = coder_make(block->rows);
    struct directory directory = plan_directory(block, coder.scratch);

    buffer_clear(out);
    put_directory(out, &directory, ids);
    put_times(out, &coder, block->times);
    for (size_t i = 0; i < directory.count; i++) {
        const struct entry *entry = &directory.entries[i];

        if (!(entry->traits & TRAIT_DERIVED))
            put_column(out, &coder, entry, block_find(block, entry->field));
    }
    put_checksum(out);
    free(directory.entries);
    coder_free(&coder);
}

/* The entries are to be freed even if this fails. */
static bool take_directory(struct bytes *in, const struct channel_ids *ids,
                           struct directory *directory)
{
    uint64_t encoding = take_varint(in), rows = take_varint(in);
    int64_t first_ms = take_signed(in);
    uint64_t count = take_varint(in);

    if (encoding != ENCODING || rows == 0 || rows > BLOCK_ROWS_MAX || count > ids->last_id ||
        first_ms < TIMESTAMP_MIN || first_ms > TIMESTAMP_MAX)
        return false;

    *directory = (struct directory){(size_t)rows, first_ms,
                                    xcalloc((size_t)count + 1, sizeof(struct entry))};
    while (directory->count < count) {
        uint64_t id = take_varint(in), traits = take_varint(in);

        if (id == 0 || id > ids->last_id || traits > TRAIT_ALL ||
            ((traits & TRAIT_DERIVED) && !field_is_derived(ids->field_of_id[id])))
            return false;
        directory->entries[directory->count++] =
            (struct entry){ids->field_of_id[id], (unsigned)traits};
    }
    return !in->bad;
}

static void take_times(struct bytes *in, struct coder *coder, int64_t first_ms, int64_t *times)
{
    times[0] = first_ms;
    if (coder->rows > 1)
        series_decode(in, coder->scratch, coder->rows - 1, NULL);
    for (size_t row = 1; row < coder->rows; row++) {
        in->bad |= coder->scratch[row - 1] < 0;
        times[row] = times[row - 1] + coder->scratch[row - 1];
    }
    in->bad |= times[coder->rows - 1] - first_ms >= BLOCK_SPAN;
}

static void take_column(struct bytes *in, struct coder *coder, const struct entry *entry,
                        int32_t *values)
{
    bool has_gaps = entry->traits & TRAIT_GAPS;

    if (has_gaps)
        series_decode(in, coder->scratch, coder->rows, NULL);
    begin_column(coder, entry);
    series_decode(in, values, coder->rows, &coder->guides);
    end_column(coder, values);
    for (size_t row = 0; has_gaps && row < coder->rows; row++)
        if (coder->scratch[row] != ROW_KNOWN)
            values[row] = coder->scratch[row] == ROW_ABSENT ? VALUE_ABSENT : VALUE_UNKNOWN;
}

static void take_values(struct bytes *in, const struct directory *directory, struct block *block)
{
    const struct entry *end = directory->entries + directory->count;
    struct coder coder = coder_make(directory->rows);

    block_grow(block, directory->rows);
    take_times(in, &coder, directory->first_ms, block->times);
    for (const struct entry *entry = directory->entries; entry < end && !in->bad; entry++)
        if (!(entry->traits & TRAIT_DERIVED))
            take_column(in, &coder, entry, block_column(block, entry->field));
    for (size_t i = 0; i < DERIVED_COUNT; i++)
        for (const struct entry *entry = directory->entries; entry < end; entry++)
            if ((entry->traits & TRAIT_DERIVED) && entry->field == derived_fields[i])
                derive_column(block, entry->field, block_column(block, entry->field));
    coder_free(&coder);
}

bool chunk_decode(struct bytes in, const struct channel_ids *ids, struct block *block)
{
    struct directory directory = {0};
    bool ok = take_directory(&in, ids, &directory);

    block_free(block);
    if (ok)
        take_values(&in, &directory, block);
    free(directory.entries);
    return ok && !in.bad && in.at == in.end;
}

static void note_field(struct outline *outline, unsigned field, bool in_every_row)
{
    if (field < FIELD_COUNT) {
        outline->some[field]++;
        outline->all[field] += in_every_row;
    }
}

bool chunk_outline(struct bytes in, const struct channel_ids *ids, struct outline *outline)
{
    struct directory directory = {0};
    bool ok = take_directory(&in, ids, &directory);

    outline->blocks++;
    outline->rows += directory.rows;
    for (size_t i = 0; i < directory.count; i++)
        note_field(outline, directory.entries[i].field,
                   !(directory.entries[i].traits & TRAIT_ABSENT));
    free(directory.entries);
    return ok;
}

void block_outline(const struct block *block, size_t begin, size_t end, struct outline *outline)
{
    if (begin >= end)
        return;
    outline->blocks++;
    outline->rows += end - begin;
    for (size_t i = 0; i < block->column_count; i++) {
        size_t absent = count_equal(block->columns[i].values + begin, end - begin, VALUE_ABSENT);

        if (absent < end - begin)
            note_field(outline, block->columns[i].field, absent == 0);
    }
}
