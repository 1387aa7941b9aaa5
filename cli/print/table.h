/* Text in columns that are as wide as what is in them. */
#pragma once

#include <stddef.h>

#include "core/macros.h"

/* Start from {.columns = N}. The first row is the heading. */
struct table {
    size_t columns;
    unsigned right; /* a bit for each column that is aligned to the right */
    char **cells;
    size_t count;
    int *widths;
};

/* Adds the next cell, row by row. Whatever it holds stays one line of plain text. */
void table_add(struct table *table, const char *format, ...) PRINTF(2, 3);

/* Adds a number, or "-" for NaN. */
void table_add_number(struct table *table, double number, int decimals);

/* Adds a row from words with spaces between. */
void table_add_heading(struct table *table, const char *words);

/* Prints the table on standard output, and frees it. */
void table_print(struct table *table);

/*
 * For a table that is too long for memory, which is added twice, some whole rows at a time. These
 * forget the rows so far: the first after widening the columns for them, the second after printing.
 */
void table_measure_rows(struct table *table);
void table_print_rows(struct table *table);
