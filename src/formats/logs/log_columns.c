#include "formats/logs/log_columns.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    WORD_MAX = 64,
    NO_RANK = 1000,
};

/* The units in which a log's values are handed on. */
static const char *const own_units[LOG_ROLES] = {
    [LOG_TIME] = "s",
    [LOG_CURRENT] = "A",
    [LOG_VOLTAGE] = "V",
    [LOG_TEMP] = "°C",
};

/* Names are patterns for fnmatch(), the best first. */
static const struct role {
    const char *column_flag, *unit_flag;
    const char *names[24];
} roles[LOG_ROLES] = {
    [LOG_TIME] = {"time-column",
                  "time-unit",
                  {"testtime", "totaltime", "progtime", "elapsed*", "rel*time", "runtime", "time",
                   "duration", "seconds", "tiempo", "tempo", "zeit", "timestamp", "datetime",
                   "realtime", "t"}},
    [LOG_CURRENT] = {"current-column",
                     "current-unit",
                     {"current", "i", "amps", "curr", "cur", "currentmeasured", "packcurrent",
                      "batterycurrent", "loadcurrent", "dischargecurrent", "corriente", "corrente",
                      "strom"}},
    [LOG_VOLTAGE] = {"voltage-column",
                     "voltage-unit",
                     {"voltage", "pack", "packvoltage", "volts", "volt", "vol", "v", "u", "ecell",
                      "ewe", "voltagemeasured", "batteryvoltage", "cellvoltage", "terminalvoltage",
                      "voltaje", "tension", "tensione", "spannung"}},
    [LOG_TEMP] = {"temp-column",
                  NULL,
                  {"*cell*temp*", "*surface*temp*", "batt*temp*", "temp*", "aux*temp*", "packtemp",
                   "highesttemp", "t", "t[0-9]", "ambient*", "chambert*"}},
    [LOG_DATE] = {NULL, NULL, {"dpttime", "realtime", "datetime", "timestamp", "abs*time"}},
    [LOG_MODE] = {NULL, NULL, {"md", "mode", "state", "status", "steptype"}},
};

static const char *const cell_names[] = {"cell[0-9]*",         "cellv[0-9]*", "cellvoltage[0-9]*",
                                         "cellvoltagea[0-9]*", "vcell[0-9]*", NULL};

/* "Total Time (Seconds)" is {"totaltime", "seconds"}. */
struct title {
    char name[WORD_MAX];
    char unit[WORD_MAX];
};

/* Keeps the letters and digits, in lower case. */
static void plain_word(char word[WORD_MAX], const char *text, size_t length)
{
    size_t used = 0;

    for (size_t i = 0; i < length && used < WORD_MAX - 1; i++)
        if (isalnum((unsigned char)text[i]))
            word[used++] = (char)tolower((unsigned char)text[i]);
    word[used] = '\0';
}

/* As plain_word(), but a micro sign becomes u, lest microvolts pass for volts. */
static void plain_unit(char word[WORD_MAX], const char *text)
{
    const char *micro = strstr(text, "µ") ? strstr(text, "µ") : strstr(text, "μ");
    char spelled[WORD_MAX];

    if (micro) {
        snprintf(spelled, sizeof spelled, "u%s", micro);
        text = spelled;
    }
    plain_word(word, text, strlen(text));
}

/* Leaves `scale` alone unless the text names a unit of that role. */
static bool find_unit(enum log_role role, const char *text, struct scale *scale)
{
    char word[WORD_MAX];

    plain_unit(word, text);
    return own_units[role] && unit_conversion(word, own_units[role], scale);
}

/* LOG_ROLES if it is the unit of none. */
static enum log_role role_of_unit(const char *text)
{
    enum log_role role = 0;
    struct scale scale;

    while (role < LOG_ROLES && !find_unit(role, text, &scale))
        role++;
    return role;
}

static struct title split_title(const char *text)
{
    size_t length = strlen(text), cut = strcspn(text, "([/");
    struct title title;

    if (cut == length) {
        while (cut > 0 && !(text[cut] && strchr("_ ,", text[cut])))
            cut--;
        if (cut == 0 || role_of_unit(text + cut) == LOG_ROLES)
            cut = length;
    }
    plain_word(title.name, text, cut);
    plain_unit(title.unit, text + cut);
    return title;
}

static int rank_of(const char *const *patterns, const char *name)
{
    for (int rank = 0; patterns[rank]; rank++)
        if (fnmatch(patterns[rank], name, 0) == 0)
            return rank;
    return NO_RANK;
}

static struct log_column column_at(size_t index, enum log_role role, const struct title *title)
{
    struct log_column column = {index};

    find_unit(role, title->unit, &column.scale);
    return column;
}

static int rank_title(enum log_role role, const struct title *title)
{
    enum log_role by_unit = role_of_unit(title->unit);

    /* "T (s)" is no temperature, and "pack_temp_c" no voltage. A lone t needs its unit. */
    if (by_unit != LOG_ROLES ? by_unit != role : strcmp(title->name, "t") == 0 && role == LOG_TEMP)
        return NO_RANK;
    return rank_of(roles[role].names, title->name);
}

static bool is_named(const char *wanted, const char *text, const struct title *title, size_t index)
{
    char word[WORD_MAX], *end;

    if (strtoul(wanted, &end, 10) == index + 1 && *end == '\0')
        return text[0] != '\0';
    plain_word(word, wanted, strlen(wanted));
    return strcasecmp(wanted, text) == 0 || (word[0] && strcmp(word, title->name) == 0);
}

static const char *named_column(const struct options *flags, enum log_role role)
{
    return roles[role].column_flag ? options_text(flags, roles[role].column_flag, NULL) : NULL;
}

static void take_cell(struct log_columns *columns, const struct title *title, size_t index)
{
    char *rest;
    size_t number = strtoul(title->name + strcspn(title->name, "0123456789"), &rest, 10);

    if (rank_of(cell_names, title->name) == NO_RANK || number < 1 ||
        (*rest && strcmp(rest, "v") != 0 && strcmp(rest, "voltage") != 0) ||
        (title->unit[0] && role_of_unit(title->unit) != LOG_VOLTAGE))
        return;
    if (number > LIST_MAX) {
        columns->too_many_cells = true;
        return;
    }
    while (columns->cell_count < number)
        columns->cells[columns->cell_count++].index = NO_COLUMN;
    columns->cells[number - 1] = column_at(index, LOG_VOLTAGE, title);
}

bool log_columns_find(struct log_columns *columns, const struct csv_row *header,
                      const struct options *flags)
{
    int best[LOG_ROLES];

    columns->cell_count = columns->temp_count = 0;
    columns->too_many_cells = false;
    for (int role = 0; role < LOG_ROLES; role++) {
        columns->of[role] = (struct log_column){NO_COLUMN};
        best[role] = NO_RANK;
    }
    for (size_t i = 0; i < header->count; i++) {
        struct title title = split_title(header->fields[i]);

        if (!named_column(flags, LOG_VOLTAGE))
            take_cell(columns, &title, i);
        for (int role = 0; role < LOG_ROLES; role++) {
            const char *wanted = named_column(flags, role);
            int rank = !wanted                                          ? rank_title(role, &title)
                       : is_named(wanted, header->fields[i], &title, i) ? 0
                                                                        : NO_RANK;

            if (role == LOG_TEMP && rank < best[role])
                columns->temp_count = 0;
            if (rank < best[role]) {
                columns->of[role] = column_at(i, role, &title);
                best[role] = rank;
            }
            if (role == LOG_TEMP && rank == best[role] && rank != NO_RANK &&
                columns->temp_count < LIST_MAX)
                columns->temps[columns->temp_count++] = column_at(i, role, &title);
        }
    }
    return columns->of[LOG_TIME].index != NO_COLUMN &&
           (columns->of[LOG_VOLTAGE].index != NO_COLUMN || columns->cell_count > 0);
}

static bool take_unit_field(struct log_column *column, enum log_role role,
                            const struct csv_row *row)
{
    return column->index != NO_COLUMN &&
           find_unit(role, row->fields[column->index], &column->scale);
}

bool log_columns_take_units(struct log_columns *columns, const struct csv_row *row)
{
    bool found = false;

    for (int role = LOG_TIME; role <= LOG_VOLTAGE; role++)
        found |= take_unit_field(&columns->of[role], role, row);
    for (size_t i = 0; i < columns->cell_count; i++)
        found |= take_unit_field(&columns->cells[i], LOG_VOLTAGE, row);
    for (size_t i = 0; i < columns->temp_count; i++)
        take_unit_field(&columns->temps[i], LOG_TEMP, row);
    return found;
}

bool log_columns_apply(struct log_columns *columns, const struct options *flags,
                       struct error *error)
{
    if (columns->too_many_cells)
        return fail(error, ERROR_LIMIT, "a pack may have at most %d cells", LIST_MAX);
    for (int role = LOG_TIME; role <= LOG_TEMP; role++) {
        const char *wanted = named_column(flags, role), *flag = roles[role].unit_flag;
        const char *text = flag ? options_text(flags, flag, NULL) : NULL;

        if (wanted && columns->of[role].index == NO_COLUMN)
            return fail(error, ERROR_USAGE, "--%s: there is no column \"%s\"",
                        roles[role].column_flag, wanted);
        if (text && !find_unit(role, text, &columns->of[role].scale))
            return fail(error, ERROR_USAGE, "--%s: \"%s\" is not one of its units; see --help",
                        flag, text);
        for (size_t i = 0; text && role == LOG_VOLTAGE && i < columns->cell_count; i++)
            columns->cells[i].scale = columns->of[role].scale;
    }
    return true;
}
