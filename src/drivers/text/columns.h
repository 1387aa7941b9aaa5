/* What the user says that the fields of a line mean. docs/boards/text.md has the syntax. */
#pragma once

#include "core/options.h"
#include "protocol/mapping.h"

enum {
    COLUMNS_MAX = 2048,
    STATES_MAX = 64,
    PLACEHOLDERS_MAX = 8,
};

struct text_column {
    enum {
        COLUMN_SKIPPED,
        COLUMN_NUMBER,
        COLUMN_DIGITS, /* a 0 or 1 for each cell, from the first */
        COLUMN_MASK,   /* a number with a bit for each cell, from the lowest */
        COLUMN_CELLS,  /* the numbers of some cells */
    } form;
    struct map_target target;
    struct scale scale;
};

/* A word for board_state, whose value is its place in the list. */
struct state_word {
    char *word;
    bool raises;
    enum flag flag;
};

struct text_columns {
    struct text_column *items;
    size_t count;
    bool open_ended; /* more fields may follow */
    struct state_word states[STATES_MAX];
    size_t state_count;
    double placeholders[PLACEHOLDERS_MAX];
    size_t placeholder_count;
};

/* From the keys `columns`, `states` and `unknown`. Free it even if this fails. */
bool columns_configure(struct text_columns *columns, const struct options *options,
                       struct error *error);
void columns_free(struct text_columns *columns);
