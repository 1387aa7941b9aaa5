#include "store/codec/block.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

enum {
    PLACES_MIN = 64
};

void block_free(struct block *block)
{
    for (size_t i = 0; i < block->column_count; i++)
        free(block->columns[i].values);
    free(block->columns);
    free(block->times);
    free(block->places);
    *block = (struct block){0};
}

bool block_accepts(const struct block *block, int64_t first_ms, int64_t last_ms)
{
    return block->rows == 0 ||
           (!block_filled_by(block->rows, block->column_count) &&
            first_ms >= block->times[block->rows - 1] && last_ms - block->times[0] < BLOCK_SPAN);
}

static void make_absent(int32_t *values, size_t from, size_t to)
{
    for (size_t row = from; row < to; row++)
        values[row] = VALUE_ABSENT;
}

/* The spare rows are kept absent, so that adding a sample touches only the fields that it has. */
size_t block_grow(struct block *block, size_t rows)
{
    size_t first = block->rows;

    block->rows += rows;
    if (block->rows <= block->capacity)
        return first;

    size_t capacity = MAX(block->rows, 2 * block->capacity);
    block->times = xreallocarray(block->times, capacity, sizeof *block->times);
    for (size_t i = 0; i < block->column_count; i++) {
        struct column *column = &block->columns[i];

        column->values = xreallocarray(column->values, capacity, sizeof *column->values);
        make_absent(column->values, block->capacity, capacity);
    }
    block->capacity = capacity;
    return first;
}

/* The field's entry in `places`, or the free one where it belongs. */
static uint16_t *place_of(const struct block *block, unsigned field)
{
    for (uint32_t hash = field * 2654435761U >> 16;; hash++) {
        uint16_t *place = &block->places[hash & (block->place_count - 1)];

        if (*place == 0 || block->columns[*place - 1].field == field)
            return place;
    }
}

int32_t *block_find(const struct block *block, unsigned field)
{
    size_t place = block->places ? *place_of(block, field) : 0;

    return place ? block->columns[place - 1].values : NULL;
}

static void grow_places(struct block *block)
{
    free(block->places);
    block->place_count = MAX(2 * block->place_count, PLACES_MIN);
    block->places = xcalloc(block->place_count, sizeof *block->places);
    for (size_t i = 0; i < block->column_count; i++)
        *place_of(block, block->columns[i].field) = (uint16_t)(i + 1);
}

static int32_t *add_column(struct block *block, unsigned field)
{
    int32_t *values = xreallocarray(NULL, block->capacity, sizeof *values);

    assert(field < FIELD_LIMIT && block->capacity > 0);
    make_absent(values, 0, block->capacity);
    if (block->column_count >= block->place_count / 4)
        grow_places(block);
    block->columns = grow_array(block->columns, block->column_count, sizeof *block->columns);
    block->columns[block->column_count++] = (struct column){field, values};
    *place_of(block, field) = (uint16_t)block->column_count;
    return values;
}

int32_t *block_column(struct block *block, unsigned field)
{
    int32_t *values = block_find(block, field);

    return values ? values : add_column(block, field);
}

void block_add_sample(struct block *block, const struct sample *sample)
{
    struct field_value values[FIELD_COUNT];
    size_t count = sample_fields(sample, values), row = block_grow(block, 1);

    block->times[row] = sample->time_ms;
    for (size_t i = 0; i < count; i++)
        block_column(block, values[i].field)[row] = values[i].value;
}

void block_add_rows(struct block *block, const struct block *from, size_t begin, size_t end)
{
    if (begin >= end)
        return;

    size_t rows = end - begin, first = block_grow(block, rows);
    memcpy(block->times + first, from->times + begin, rows * sizeof *from->times);
    for (size_t i = 0; i < from->column_count; i++)
        memcpy(block_column(block, from->columns[i].field) + first, from->columns[i].values + begin,
               rows * sizeof(int32_t));
}

void block_get_sample(const struct block *block, size_t row, struct sample *sample)
{
    sample_clear(sample);
    sample->time_ms = block->times[row];
    for (size_t i = 0; i < block->column_count; i++)
        sample_put_field(sample, block->columns[i].field, block->columns[i].values[row]);
}

void block_truncate(struct block *block, size_t rows)
{
    for (size_t i = 0; i < block->column_count; i++)
        make_absent(block->columns[i].values, rows, block->rows);
    block->rows = rows;
}

void block_select(struct block *block, const size_t *rows, size_t count)
{
    int64_t *times = xcalloc(block->capacity, sizeof *times);
    int32_t *values = xcalloc(count, sizeof *values);

    for (size_t row = 0; row < count; row++)
        times[row] = block->times[rows[row]];
    free(block->times);
    block->times = times;
    for (size_t i = 0; i < block->column_count; i++) {
        for (size_t row = 0; row < count; row++)
            values[row] = block->columns[i].values[rows[row]];
        memcpy(block->columns[i].values, values, count * sizeof *values);
    }
    free(values);
    block_truncate(block, count);
}

static int by_time(const void *left, const void *right, void *context)
{
    const int64_t *times = context;
    size_t a = *(const size_t *)left, b = *(const size_t *)right;

    if (times[a] != times[b])
        return times[a] < times[b] ? -1 : 1;
    return a < b ? -1 : 1;
}

void block_sort(struct block *block)
{
    size_t sorted = 1;

    while (sorted < block->rows && block->times[sorted - 1] <= block->times[sorted])
        sorted++;
    if (sorted >= block->rows)
        return;

    size_t *rows = xcalloc(block->rows, sizeof *rows);
    for (size_t row = 0; row < block->rows; row++)
        rows[row] = row;
    qsort_r(rows, block->rows, sizeof *rows, by_time, block->times);
    block_select(block, rows, block->rows);
    free(rows);
}

size_t block_seek(const struct block *block, int64_t time_ms)
{
    size_t low = 0, high = block->rows;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (block->times[middle] < time_ms)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
