/* Samples of one device in memory, a column for each field. Start from {0}. */
#pragma once

#include "core/duration.h"
#include "store/codec/field.h"

enum {
    /* A block is full at either of these. */
    BLOCK_ROWS = 4096,
    BLOCK_VALUES = 512 * 1024,

    /* What the format allows, which leaves room to finish a millisecond or a commit. */
    BLOCK_ROWS_MAX = 2 * BLOCK_ROWS,
};

/* In a stored block, times never fall and span less than this, so one index finds any range. */
#define BLOCK_SPAN DAY

struct column {
    unsigned field;
    int32_t *values;
};

struct block {
    size_t rows, capacity;
    int64_t *times;
    struct column *columns;
    size_t column_count;
    uint16_t *places;   /* a hash table of fields: an index in `columns` plus 1, or 0 */
    size_t place_count; /* a power of two */
};

/* Leaves the block empty and ready for use. */
void block_free(struct block *block);

/* Whether that many rows of that many columns fill a block. */
static inline bool block_filled_by(uint64_t rows, size_t columns)
{
    return rows >= BLOCK_ROWS || rows * columns >= BLOCK_VALUES;
}

/* Whether the block has room, and the times from `first_ms` to `last_ms` may follow its own. */
bool block_accepts(const struct block *block, int64_t first_ms, int64_t last_ms);

/* Adds rows in which all is absent, and returns the index of the first. Their times are not set. */
size_t block_grow(struct block *block, size_t rows);

/* A field's values, or NULL. */
int32_t *block_find(const struct block *block, unsigned field);

/* The same, adding the column if need be. The pointer lasts until the block grows. */
int32_t *block_column(struct block *block, unsigned field);

void block_add_sample(struct block *block, const struct sample *sample);
void block_add_rows(struct block *block, const struct block *from, size_t begin, size_t end);
void block_get_sample(const struct block *block, size_t row, struct sample *sample);

/* Keeps the first rows only. */
void block_truncate(struct block *block, size_t rows);

/* Keeps the rows that are listed, in that order. */
void block_select(struct block *block, const size_t *rows, size_t count);

/* By time. Rows of the same time keep their order. */
void block_sort(struct block *block);

/* The first row whose time is at least `time_ms`; `rows` if there is none. */
size_t block_seek(const struct block *block, int64_t time_ms);
