#include "cli/print/table.h"

#include <math.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"

enum {
    CELL_MAX = 1024
};

void table_add(struct table *table, const char *format, ...)
{
    char clean[CELL_MAX];
    va_list args;

    va_start(args, format);
    utf8_vformat(clean, sizeof clean, format, args);
    va_end(args);
    table->cells = grow_array(table->cells, table->count, sizeof *table->cells);
    table->cells[table->count++] = xstrdup(clean);
}

void table_add_number(struct table *table, double number, int decimals)
{
    if (isnan(number))
        table_add(table, "-");
    else
        table_add(table, "%.*f", decimals, number);
}

void table_add_heading(struct table *table, const char *words)
{
    for (size_t length; *words; words += length + (words[length] == ' ')) {
        length = strcspn(words, " ");
        table_add(table, "%.*s", (int)length, words);
    }
}

static int width_of(const char *text)
{
    int width = 0;

    for (; *text; text++)
        width += (*text & 0xc0) != 0x80;
    return width;
}

static void measure(struct table *table)
{
    if (!table->widths)
        table->widths = xcalloc(table->columns, sizeof *table->widths);
    for (size_t i = 0; i < table->count; i++) {
        int *width = &table->widths[i % table->columns];

        *width = MAX(*width, width_of(table->cells[i]));
    }
}

static void forget_rows(struct table *table)
{
    for (size_t i = 0; i < table->count; i++)
        free(table->cells[i]);
    free(table->cells);
    table->cells = NULL;
    table->count = 0;
}

void table_measure_rows(struct table *table)
{
    measure(table);
    forget_rows(table);
}

void table_print_rows(struct table *table)
{
    measure(table);
    for (size_t i = 0; i < table->count; i++) {
        size_t column = i % table->columns;
        bool last = column == table->columns - 1, right = table->right >> column & 1;
        int padding = table->widths[column] - width_of(table->cells[i]);

        printf("%*s%s%*s%s", right ? padding : 0, "", table->cells[i], right || last ? 0 : padding,
               "", last ? "\n" : "  ");
    }
    forget_rows(table);
}

void table_print(struct table *table)
{
    table_print_rows(table);
    free(table->widths);
    *table = (struct table){0};
}
