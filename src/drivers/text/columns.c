#include "drivers/text/columns.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "formats/text/reader.h"

static const char operators[] = "*/+-";

/* "mV", "* 0.1 - 40" or "/ 1023 * 5000 mV": arithmetic from left to right, and a unit. */
static bool parse_scale(const char *text, struct text_column *column, struct error *error)
{
    struct scale unit = SCALE_ONE;

    column->scale = SCALE_ONE;
    while (*(text += strspn(text, " \t"))) {
        char sign = *text, word[16];
        double number;

        if (!strchr(operators, sign)) {
            size_t length = strcspn(text, " \t*/+-");

            *(char *)mempcpy(word, text, MIN(length, sizeof word - 1)) = '\0';
            if (!map_target_parse_unit(column->target, word, &unit, error))
                return false;
            text += length;
        } else if (!scale_parse_number(text + 1, &number, &text)) {
            return fail(error, ERROR_USAGE, "'%c' needs a number after it", sign);
        } else if (sign == '+' || sign == '-') {
            column->scale.offset += sign == '+' ? number : -number;
        } else if (number == 0) {
            return fail(error, ERROR_USAGE, "a scale cannot be 0");
        } else {
            column->scale =
                scale_then(column->scale, (struct scale){sign == '*' ? number : 1 / number});
        }
    }
    column->scale = scale_then(column->scale, unit);
    return true;
}

static bool add_column(struct text_columns *columns, struct text_column column, struct error *error)
{
    bool unique = column.form != COLUMN_SKIPPED && column.target.kind != MAP_FLAG;

    if (columns->count == COLUMNS_MAX)
        return fail(error, ERROR_LIMIT, "a line can have %d columns at most", COLUMNS_MAX);
    for (size_t i = 0; unique && i < columns->count; i++)
        if (columns->items[i].form != COLUMN_SKIPPED &&
            map_target_equals(columns->items[i].target, column.target))
            return fail(error, ERROR_USAGE, "%s is listed twice",
                        map_target_name(column.target).text);
    columns->items = grow_array(columns->items, columns->count, sizeof *columns->items);
    columns->items[columns->count++] = column;
    return true;
}

/* "pack_v", or "cell1_v..cell14_v", which may also count down. */
static bool add_range(struct text_columns *columns, char *names, const char *scale,
                      struct error *error)
{
    struct text_column column = {COLUMN_NUMBER};
    char *dots = strstr(names, "..");
    struct map_target last;

    if (dots)
        *dots = '\0';
    if (!map_target_parse(names, &column.target, error) ||
        !map_target_parse(dots ? dots + 2 : names, &last, error) ||
        !parse_scale(scale, &column, error))
        return false;
    if (last.kind != column.target.kind || last.id != column.target.id ||
        (map_target_is_numbered(last) ? last.number == 0 || column.target.number == 0
                                      : dots != NULL))
        return fail(error, ERROR_USAGE, "give one name, or a range such as cell1_v..cell14_v");

    while (add_column(columns, column, error)) {
        if (column.target.number == last.number)
            return true;
        column.target.number += column.target.number < last.number ? 1 : -1;
    }
    return false;
}

static bool take_column(struct text_columns *columns, char *item, struct error *error)
{
    static const char *const balancing_forms[] = {
        [COLUMN_DIGITS] = "balancing",
        [COLUMN_MASK] = "balancing_mask",
        [COLUMN_CELLS] = "balancing_list",
    };
    size_t length = 0;

    if (columns->open_ended)
        return fail(error, ERROR_USAGE, "nothing can follow \"...\"");
    columns->open_ended = strcmp(item, "...") == 0;
    if (columns->open_ended)
        return true;
    if (strcmp(item, "-") == 0)
        return add_column(columns, (struct text_column){COLUMN_SKIPPED}, error);
    for (size_t form = COLUMN_DIGITS; form < COUNT(balancing_forms); form++)
        if (name_equals(item, balancing_forms[form]))
            return add_column(columns, (struct text_column){form, {MAP_BALANCING}}, error);

    while (isalnum((unsigned char)item[length]) || item[length] == '_' || item[length] == '.')
        length++;

    char *names = xasprintf("%.*s", (int)length, item);
    bool ok = add_range(columns, names, item + length, error);
    free(names);
    return ok;
}

/* "standby", or "over-voltage: cell_over_voltage". */
static bool take_state(struct text_columns *columns, char *item, struct error *error)
{
    const char *word = text_trim(strsep(&item, ":"));
    struct map_target flag = {0};

    if (columns->state_count == STATES_MAX)
        return fail(error, ERROR_LIMIT, "there can be %d states at most", STATES_MAX);
    if (item && !map_target_parse(text_trim(item), &flag, error))
        return false;
    if (item && flag.kind != MAP_FLAG)
        return fail(error, ERROR_USAGE, "%s is not a flag", map_target_name(flag).text);
    columns->states[columns->state_count++] =
        (struct state_word){xstrdup(word), item != NULL, flag.id};
    return true;
}

static bool take_placeholder(struct text_columns *columns, char *item, struct error *error)
{
    char *end;

    if (columns->placeholder_count == PLACEHOLDERS_MAX)
        return fail(error, ERROR_LIMIT, "there can be %d of these at most", PLACEHOLDERS_MAX);

    double *number = &columns->placeholders[columns->placeholder_count++];
    *number = (double)strtoll(item, &end, strpbrk(item, "xX") ? 16 : 10);
    return *end == '\0' || scale_parse_number(item, number, NULL) ||
           fail(error, ERROR_USAGE, "this is not a number");
}

static bool take_list(struct text_columns *columns, const struct options *options, const char *key,
                      bool (*take)(struct text_columns *, char *, struct error *),
                      struct error *error)
{
    char *list = xstrdup(options_text(options, key, "")), *rest = list;
    bool ok = true;

    for (size_t place = 1; ok && rest && *rest; place++) {
        char *item = text_trim(strsep(&rest, ","));

        ok = *item ? take(columns, item, error) : fail(error, ERROR_USAGE, "it is empty");
        if (!ok)
            error_prefix(error, "item %zu", place);
    }
    free(list);
    return ok || options_blame(options, key, error);
}

bool columns_configure(struct text_columns *columns, const struct options *options,
                       struct error *error)
{
    if (!take_list(columns, options, "columns", take_column, error) ||
        !take_list(columns, options, "states", take_state, error) ||
        !take_list(columns, options, "unknown", take_placeholder, error))
        return false;
    for (size_t i = 0; i < columns->count; i++)
        if (columns->items[i].form != COLUMN_SKIPPED)
            return true;
    error_set(error, ERROR_USAGE,
              "say what each field of a line is, as in \"cell1_v..cell4_v mV, current_a, -\"");
    return options_blame(options, "columns", error);
}

void columns_free(struct text_columns *columns)
{
    for (size_t i = 0; i < columns->state_count; i++)
        free(columns->states[i].word);
    free(columns->items);
}
