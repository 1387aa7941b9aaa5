#include "drivers/text/field.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/names.h"
#include "core/units.h"
#include "formats/text/csv.h"

enum {
    FIELD_DECIMALS = 6
};

char *field_strip(char *field)
{
    char *label_end = strpbrk(field, ":=");

    field = text_trim(field);
    if (label_end && isalpha((unsigned char)*field))
        field = text_trim(label_end + 1);

    size_t length = strlen(field);
    if (length >= 2 && field[0] == '"' && field[length - 1] == '"') {
        field[length - 1] = '\0';
        field++;
    }
    return field;
}

/* Beside the usual words, what printf() and Arduino's print() make of a float that is no number. */
static bool is_blank(const char *field)
{
    const char *word = field + (*field == '-');

    return csv_is_blank(field) || strcasecmp(word, "nan") == 0 || strcasecmp(word, "inf") == 0 ||
           strcasecmp(word, "ovf") == 0;
}

static bool read_whole(const char *field, uint64_t *number)
{
    char *end;

    errno = 0;
    *number = strtoull(field, &end, strncasecmp(field, "0x", 2) == 0 ? 16 : 10);
    return isdigit((unsigned char)*field) && *end == '\0' && errno == 0;
}

/* A unit after the number is allowed, but it is the column that says how to scale. */
static bool read_number(const struct text_column *column, const char *field, double *number)
{
    struct scale ignored;
    struct error error;
    const char *unit;
    uint64_t whole;
    int64_t fixed;
    bool on;

    if (read_whole(field, &whole)) {
        *number = (double)whole;
    } else if (map_target_is_switch(column->target) && switch_parse(field, &on, &error)) {
        *number = on;
    } else if (decimal_parse(field, FIELD_DECIMALS, &fixed, &unit) <= DECIMAL_ROUNDED) {
        *number = (double)fixed / (double)power_of_ten(FIELD_DECIMALS);
        return !*unit || map_target_scale_from(column->target, unit + strspn(unit, " "), &ignored);
    } else {
        return false;
    }
    return true;
}

static int32_t value_of_number(const struct text_columns *columns, const struct text_column *column,
                               double number)
{
    for (size_t i = 0; i < columns->placeholder_count; i++)
        if (number == columns->placeholders[i] && !map_target_is_switch(column->target))
            return VALUE_UNKNOWN;
    return map_target_value(column->target, scale_apply(column->scale, number));
}

/* A word that is not in the list leaves the state unknown, and the readings go on. */
static void read_state(const struct text_columns *columns, const struct text_column *column,
                       const char *field, struct sample *sample)
{
    int32_t state = VALUE_UNKNOWN;
    double number;

    if (read_number(column, field, &number))
        state = value_of_number(columns, column, number);
    for (size_t i = 0; i < columns->state_count; i++)
        if (name_equals(field, columns->states[i].word))
            state = (int32_t)i;

    map_target_put(column->target, state, sample);
    for (size_t i = 0; i < columns->state_count; i++)
        if (columns->states[i].raises)
            map_target_put((struct map_target){MAP_FLAG, columns->states[i].flag},
                           value_known(state) ? state == (int32_t)i : VALUE_UNKNOWN, sample);
}

static bool read_digits(const char *field, struct set *cells)
{
    size_t count = strspn(field, "01");

    for (size_t i = 0; i < count && i < LIST_MAX; i++)
        set_put(cells, i, field[i] == '1');
    return field[count] == '\0';
}

static bool read_mask(const char *field, struct set *cells)
{
    *cells = (struct set){SET_KNOWN};
    return read_whole(field, &cells->words[0]);
}

/* "3 7", "3+7" or "[3/7]"; nothing, "-" or 0 stands for none. */
static bool read_cell_numbers(const char *field, struct set *cells)
{
    *cells = (struct set){SET_KNOWN};
    while (*(field += strspn(field, " ,;|+-/[]()"))) {
        char *end;
        unsigned long cell = strtoul(field, &end, 10);

        if (end == field || cell > LIST_MAX)
            return false;
        if (cell > 0)
            set_put(cells, cell - 1, true);
        field = end;
    }
    return true;
}

bool field_read(const struct text_columns *columns, const struct text_column *column,
                const char *field, struct sample *sample)
{
    double number = NAN;

    if (column->form == COLUMN_SKIPPED)
        return true;
    if (column->form == COLUMN_CELLS)
        return read_cell_numbers(field, &sample->balancing);
    if (column->form != COLUMN_NUMBER) {
        sample->balancing = (struct set){SET_UNKNOWN};
        return is_blank(field) ||
               (column->form == COLUMN_MASK ? read_mask : read_digits)(field, &sample->balancing);
    }

    if (column->target.kind == MAP_READING && column->target.id == READING_BOARD_STATE)
        read_state(columns, column, field, sample);
    else if (is_blank(field) || read_number(column, field, &number))
        map_target_put(column->target, value_of_number(columns, column, number), sample);
    else
        return false;
    return true;
}
