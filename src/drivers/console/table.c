#include "drivers/console/table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/plausible.h"
#include "core/utf8.h"

#define NO_FLAG FLAG_COUNT

enum {
    CURRENT_MAX = 2000 * AMPERE,
    /* How far a cell may lie outside the extremes of a moment before. A lost digit is further. */
    CELL_DRIFT_MAX = VOLT,
    ROWS_LOST_MAX = 16,
};

/* Whole numbers of mV, mA, m°C or per cent. */
static const struct column {
    const char *name;
    enum reading reading;
    int32_t scale, offset;
} columns[] = {
    {"Volt", READING_PACK_V, MILLIVOLT},
    {"Curr", READING_CURRENT_A, 1},
    {"Tempr", READING_BOARD_TEMP_C, 1},
    {"MosTempr", READING_FET_TEMP_C, 1},
    {"Tlow", READING_LOWEST_TEMP_C, 1},
    {"BTlow", READING_LOWEST_TEMP_C, 1},
    {"Thigh", READING_HIGHEST_TEMP_C, 1},
    {"BThigh", READING_HIGHEST_TEMP_C, 1},
    {"Vlow", READING_LOWEST_CELL_V, MILLIVOLT},
    {"BVlow", READING_LOWEST_CELL_V, MILLIVOLT},
    {"Vhigh", READING_HIGHEST_CELL_V, MILLIVOLT},
    {"BVhigh", READING_HIGHEST_CELL_V, MILLIVOLT},
    {"Vlow.Id", READING_LOWEST_CELL_NUMBER, 1, .offset = 1},
    {"Vhigh.Id", READING_HIGHEST_CELL_NUMBER, 1, .offset = 1},
    {"Coulomb", READING_SOC_PCT, PERCENT},
    {"CoulombAH", READING_SOC_PCT, PERCENT},
};

/* Any other column that ends in ".St" is a general alarm. */
static const struct state_column {
    const char *name;
    enum flag flag;
} state_columns[] = {
    {"Volt.St", FLAG_VOLTAGE_FAULT},     {"B.V.St", FLAG_VOLTAGE_FAULT},
    {"U.V.St", FLAG_VOLTAGE_FAULT},      {"Curr.St", FLAG_CURRENT_FAULT},
    {"Temp.St", FLAG_TEMPERATURE_FAULT}, {"B.T.St", FLAG_TEMPERATURE_FAULT},
    {"U.T.St", FLAG_TEMPERATURE_FAULT},  {"M.T.St", FLAG_TEMPERATURE_FAULT},
};

/* Where a word is in a list that ends with NULL, or -1. */
static int index_in(const char *word, const char *const *list)
{
    for (int i = 0; list[i]; i++)
        if (strcasecmp(word, list[i]) == 0)
            return i;
    return -1;
}

#define INDEX_IN(word, ...) index_in(word, (const char *const[]){__VA_ARGS__, NULL})

void row_split(char *line, struct row *row)
{
    row->count = 0;
    for (const char *word; row->count < TABLE_WORDS_MAX && (word = strsep(&line, " \t"));)
        if (INDEX_IN(word, "", "mAH", "mWH", "WH", "State", "Code") < 0)
            row->words[row->count++] = word;
}

/* A dash is unknown. False if it is neither that nor a number. */
static bool parse_value(const char *word, int32_t scale, int32_t *value)
{
    char *rest;
    long long number = strtoll(word, &rest, 10);

    *value = VALUE_UNKNOWN;
    if (rest == word || strcmp(rest, scale == PERCENT ? "%" : "") != 0)
        return strcmp(word, "-") == 0;
    if (number > INT32_MIN && number < INT32_MAX)
        *value = value_of(number * scale);
    return true;
}

int row_number(const struct row *row)
{
    int32_t number;

    return row->count > 0 && parse_value(row->words[0], 1, &number) && number >= 0 ? number : -1;
}

static bool row_has(const struct row *row, const char *word)
{
    for (size_t i = 0; i < row->count; i++)
        if (strcmp(row->words[i], word) == 0)
            return true;
    return false;
}

bool row_is_absent(const struct row *row)
{
    return row_has(row, "Absent");
}

static enum table_kind kind_of(const struct row *heading)
{
    if (!row_has(heading, "Volt") || !row_has(heading, "Tempr"))
        return TABLE_NONE;
    if (INDEX_IN(heading->words[0], "Battery", "Bat") >= 0)
        return TABLE_CELLS;
    if (!row_has(heading, "Curr") || !row_has(heading, "Volt.St"))
        return TABLE_NONE;
    if (strcmp(heading->words[0], "Power") == 0)
        return TABLE_MODULES;
    return strcmp(heading->words[0], "Volt") == 0 ? TABLE_STACK : TABLE_NONE;
}

bool table_begin(struct table *table, const struct row *heading)
{
    enum table_kind kind = kind_of(heading);
    bool coulomb_has_both = kind == TABLE_CELLS && !row_has(heading, "SOC");

    if (kind == TABLE_NONE)
        return false;
    *table = (struct table){kind};
    for (size_t i = 0; i < heading->count && table->width < TABLE_WORDS_MAX - 1; i++) {
        const char *name = heading->words[i];
        bool is_double =
            INDEX_IN(name, "Time", "CoulombAH", "CoulombWH", "AH(mAH)", "WH(mWH)") >= 0 ||
            (coulomb_has_both && strcmp(name, "Coulomb") == 0);

        utf8_copy(table->names[table->width], name);
        table->width += 1 + is_double;
    }
    return true;
}

/* The words of a column, or NULL. */
static const char *const *column_of(const struct table *table, const struct row *row,
                                    const char *name)
{
    for (size_t i = 0; i < table->width; i++)
        if (strcasecmp(table->names[i], name) == 0)
            return &row->words[i];
    return NULL;
}

static bool read_numbers(const struct table *table, const struct row *row, int32_t *readings)
{
    const char *const *charge = column_of(table, row, "CoulombAH");

    for (const struct column *at = columns; at < columns + COUNT(columns); at++) {
        const char *const *word = column_of(table, row, at->name);
        int32_t *value = &readings[at->reading];

        if (word && !parse_value(*word, at->scale, value))
            return false;
        if (word && value_known(*value))
            *value += at->offset;
    }
    return !charge || parse_value(charge[1], 1, &readings[READING_REMAINING_AH]);
}

/* NO_FLAG for a word that is as it should be, or in a column that holds no state. */
static enum flag flag_of(const char *name, const char *word)
{
    const char *suffix = strrchr(name, '.');

    if (strcmp(name, "Err") == 0)
        return word[strspn(word, "0xX-")] == '\0' ? NO_FLAG : FLAG_GENERAL_ALARM;
    if (!suffix || strcmp(suffix, ".St") != 0 || strcmp(name, "Base.St") == 0 ||
        INDEX_IN(word, "Normal", "-") >= 0)
        return NO_FLAG;
    for (size_t i = 0; i < COUNT(state_columns); i++)
        if (strcmp(name, state_columns[i].name) == 0)
            return state_columns[i].flag;
    return FLAG_GENERAL_ALARM;
}

static void read_states(const struct table *table, const struct row *row, struct sample *sample,
                        char *states, size_t size)
{
    sample->flags.presence = SET_KNOWN;
    states[0] = '\0';
    for (size_t i = 0; i < table->width; i++) {
        const char *name = table->names[i], *word = row->words[i];
        enum flag flag = flag_of(name, word);
        bool is_unusual = flag != NO_FLAG;
        size_t length = strlen(states);

        if (is_unusual)
            set_put(&sample->flags, flag, true);
        if (strcmp(name, "Base.St") == 0) {
            int state = INDEX_IN(word, "Idle", "Charge", "Dischg");

            is_unusual = state < 0;
            sample->readings[READING_BOARD_STATE] = is_unusual ? VALUE_UNKNOWN : state;
        }
        if (is_unusual)
            snprintf(states + length, size - length, "%s%s %s", length ? ", " : "", name, word);
    }
}

static bool is_in_order(int32_t lowest, int32_t highest)
{
    return !value_known(highest) || lowest <= highest;
}

bool table_read_totals(const struct table *table, const struct row *row, struct sample *sample,
                       char *states, size_t size)
{
    const int32_t *readings = sample->readings;

    sample_clear(sample);
    if (row->count != table->width || !read_numbers(table, row, sample->readings))
        return false;
    read_states(table, row, sample, states, size);
    sample_drop_implausible(sample);

    int32_t current = readings[READING_CURRENT_A];

    return readings[READING_PACK_V] > 0 && (!value_known(current) || abs(current) <= CURRENT_MAX) &&
           is_in_order(readings[READING_LOWEST_CELL_V], readings[READING_HIGHEST_CELL_V]) &&
           is_in_order(readings[READING_LOWEST_TEMP_C], readings[READING_HIGHEST_TEMP_C]);
}

static bool fits_extremes(int32_t cell, const int32_t *readings)
{
    int32_t lowest = readings[READING_LOWEST_CELL_V], highest = readings[READING_HIGHEST_CELL_V];

    return !value_known(cell) || ((!value_known(lowest) || cell >= lowest - CELL_DRIFT_MAX) &&
                                  (!value_known(highest) || cell <= highest + CELL_DRIFT_MAX));
}

/* It is the first percentage: a Pytes has been seen to print it among the states. */
static int32_t soc_in(const struct row *row)
{
    int32_t soc = VALUE_UNKNOWN;

    for (size_t i = 0; i < row->count && !value_known(soc); i++)
        parse_value(row->words[i], PERCENT, &soc);
    return soc;
}

bool table_read_cell(const struct table *table, const struct row *row, struct sample *sample)
{
    const char *const *voltage = column_of(table, row, "Volt");
    const char *const *temperature = column_of(table, row, "Tempr");
    const char *const *balances = column_of(table, row, "BAL");
    size_t next = sample->lists[LIST_CELLS_V].count, index = (size_t)row_number(row);
    int32_t cell, probe;

    if (row->count != table->width || index < next ||
        index >= MIN(next + ROWS_LOST_MAX, LIST_MAX) || !voltage ||
        !parse_value(*voltage, MILLIVOLT, &cell) || !temperature ||
        !parse_value(*temperature, 1, &probe) || !fits_extremes(cell, sample->readings))
        return false;
    list_put(&sample->lists[LIST_CELLS_V], index, cell);
    list_put(&sample->lists[LIST_TEMPS_C], index, probe);
    list_put(&sample->lists[LIST_CELLS_SOC_PCT], index, soc_in(row));
    if (balances)
        set_put(&sample->balancing, index, strcmp(*balances, "Y") == 0);
    return true;
}
