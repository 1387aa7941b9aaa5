#include "api/history/columns.h"

#include <string.h>

#include "core/timestamp.h"
#include "core/utf8.h"

void columns_write(struct buffer *out, const struct block *block, size_t begin, size_t end)
{
    put_varint(out, end - begin);
    for (size_t row = begin; row < end; row++)
        put_signed(out, block->times[row] - (row > begin ? block->times[row - 1] : 0));
    for (size_t i = 0; i < block->column_count; i++) {
        struct field_name name = field_name(block->columns[i].field);
        const int32_t *values = block->columns[i].values;

        put_varint(out, strlen(name.text));
        buffer_puts(out, name.text);
        for (size_t row = begin; row < end; row++)
            put_signed(out, (int64_t)values[row] - (row > begin ? values[row - 1] : 0));
    }
}

static bool take_column(struct bytes *in, struct block *block, struct error *error)
{
    struct bytes text = take_bytes(in, take_varint(in));
    struct field_name name;
    unsigned field;

    utf8_clean(name.text, sizeof name.text, (const char *)text.at, (size_t)(text.end - text.at));
    if (!field_find(name.text, &field))
        return fail(error, ERROR_INPUT, "this bmsd has no channel \"%s\"", name.text);
    if ((block->column_count + 1) * block->rows > COLUMNS_VALUES_MAX)
        return fail(error, ERROR_LIMIT, "a request may have at most %d values", COLUMNS_VALUES_MAX);

    int32_t *values = block_column(block, field);
    uint32_t value = 0;
    for (size_t row = 0; row < block->rows; row++) {
        value += (uint32_t)take_signed(in);
        values[row] = (int32_t)value;
    }
    return true;
}

bool columns_read(const void *bytes, size_t size, struct block *block, struct error *error)
{
    struct bytes in = {bytes, (const uint8_t *)bytes + size};
    uint64_t rows = take_varint(&in), time_ms = 0;

    if (rows == 0 || rows > BLOCK_ROWS_MAX)
        return fail(error, ERROR_INPUT, "a request has from 1 to %d rows", BLOCK_ROWS_MAX);
    block_grow(block, (size_t)rows);
    for (size_t row = 0; row < rows; row++) {
        time_ms += (uint64_t)take_signed(&in);
        block->times[row] = (int64_t)time_ms;
        in.bad |= block->times[row] < TIMESTAMP_MIN || block->times[row] > TIMESTAMP_MAX;
    }
    while (in.at < in.end && !in.bad)
        if (!take_column(&in, block, error))
            return false;
    return !in.bad || fail(error, ERROR_INPUT, "the columns are cut short or damaged");
}
