/*
 * Samples as CSV: a time, then a column for each channel and set. An unknown number is an empty
 * field. So is an absent one, and a last column then names those, to keep the two apart.
 */
#pragma once

#include "core/buffer.h"
#include "core/channel.h"

#define ABSENT_COLUMN "absent"

enum column_kind {
    COLUMN_CHANNEL,
    COLUMN_BALANCING, /* "2 5"; empty for none, and "null" if unknown */
    COLUMN_FLAGS,     /* their names, in the same way */
};

struct sample_column {
    enum column_kind kind;
    struct channel channel;
};

bool sample_column_find(const char *name, struct sample_column *column);
struct channel_name sample_column_name(struct sample_column column);

/* Whether it is not absent. */
bool sample_has_column(const struct sample *sample, struct sample_column column);

/* Start from {0}. */
struct sample_table {
    struct sample_column *columns;
    size_t count;
    bool names_absent;
};

void sample_table_free(struct sample_table *table);
bool sample_table_has(const struct sample_table *table, struct sample_column column);

/* These add at the end, and add nothing twice: one column, or all that a sample has. */
void sample_table_add(struct sample_table *table, struct sample_column column);
void sample_table_add_all(struct sample_table *table, const struct sample *sample);

/* Each appends one line. */
void sample_table_write_header(struct buffer *out, const struct sample_table *table);
void sample_table_write_row(struct buffer *out, const struct sample_table *table,
                            const struct sample *sample);
