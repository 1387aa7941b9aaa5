/*
 * The tables that a Pylontech console prints. Their columns vary with the firmware and do not line
 * up with the heading, so they are found by name and counted in words.
 */
#pragma once

#include "protocol/driver.h"

enum {
    TABLE_WORDS_MAX = 48,
    TABLE_NAME_MAX = 16,
};

enum table_kind {
    TABLE_NONE,
    TABLE_MODULES, /* of pwr: a numbered row for each slot */
    TABLE_STACK,   /* of pwr on a high-voltage stack: one row */
    TABLE_CELLS,   /* of bat */
};

struct table {
    enum table_kind kind;
    size_t width;
    char names[TABLE_WORDS_MAX][TABLE_NAME_MAX]; /* "" for a column's second word */
};

struct row {
    size_t count;
    const char *words[TABLE_WORDS_MAX];
};

/* Cuts a line into its words, without those that are only a unit or the end of a column's name. */
void row_split(char *line, struct row *row);

/* The number that it starts with, or -1. */
int row_number(const struct row *row);

bool row_is_absent(const struct row *row);

/* False, with the table as it was, if the row is no heading. */
bool table_begin(struct table *table, const struct row *heading);

/* A row of pwr. False if it is damaged. `states` gets the words that are not the usual ones. */
bool table_read_totals(const struct table *table, const struct row *row, struct sample *sample,
                       char *states, size_t size);

/* A row of bat. False, with nothing changed, if it is damaged. */
bool table_read_cell(const struct table *table, const struct row *row, struct sample *sample);
