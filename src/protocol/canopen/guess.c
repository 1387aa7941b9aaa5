#include "protocol/canopen/guess.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/decimal.h"
#include "core/units.h"

enum {
    WORDS_MAX = 4 * EDS_TEXT_MAX + 4,
    SCALE_DECIMALS = 9,
    STEM_MAX = 32,
};

/*
 * The first that fits counts. A name fits if it has a word that starts as one in each group, and
 * a '_' stands for the end of a word.
 */
static const struct {
    const char *channel;
    const char *groups[3];
} rules[] = {
    {NULL, /* about a reading, but not the reading */
     {"limit thresh alarm warn error fault flag over under request setpoint allow offset gain "
      "calib average avg_ mean_ diff delta spread number_ index id_ position sensor_count "
      "cell_count nominal_volt ever_ lifetime peak"}},
    {"lowest_cell_v", {"min_ minim lowest", "cell", "volt"}},
    {"highest_cell_v", {"max_ maxim highest", "cell", "volt"}},
    {"lowest_temp_c", {"min_ minim lowest", "temp"}},
    {"highest_temp_c", {"max_ maxim highest", "temp"}},
    {NULL, {"min_ minim max_ maxim"}},
    {"fet_temp_c", {"fet mosfet", "temp"}},
    {"ambient_temp_c", {"ambient", "temp"}},
    {"temp1_c", {"temp"}},
    {"cell1_soc_pct", {"cell", "soc_ state_of_charge"}},
    {"cell1_soh_pct", {"cell", "soh_ state_of_health"}},
    {"soc_pct", {"soc_ state_of_charge"}},
    {"soh_pct", {"soh_ state_of_health"}},
    {"pack_v", {"pack_volt battery_volt total_volt stack_volt sum_"}},
    {"cell1_v", {"cell", "volt"}},
    {NULL, {"cell balanc supply aux charger"}},
    {"remaining_ah", {"remain", "capacity charge"}},
    {"full_ah", {"full_", "capacity"}},
    {"design_ah", {"design nominal rated", "capacity"}},
    {"cycles", {"cycles_ cycle_count"}},
    {"current_a", {"current"}},
    {"pack_v", {"volt"}},
};

static const struct {
    const char *symbol, *suffix;
} param_units[] = {
    {"V", "_v"}, {"A", "_a"}, {"°C", "_c"}, {"%", "_pct"}, {"Ah", "_ah"}, {"W", "_w"}, {"s", "_s"},
};

/* Appends "CellVoltage 3 [mV]" as "cell_voltage_3_", to what ends in '_'. */
static void add_words(char *out, const char *name)
{
    size_t length = strcspn(name, "([");

    out += strlen(out);
    for (size_t i = 0; i <= length; i++) {
        unsigned char c = i < length ? name[i] : ' ';
        bool camel = i > 0 && isupper(c) && islower((unsigned char)name[i - 1]) &&
                     islower((unsigned char)name[i + 1]);

        if ((camel || !isalnum(c)) && out[-1] != '_')
            *out++ = '_';
        if (isalnum(c))
            *out++ = (char)tolower(c);
    }
    *out = '\0';
}

static bool has_word(const char *words, const char *group)
{
    while (*group) {
        int length = (int)strcspn(group, " ");
        char start[STEM_MAX];

        snprintf(start, sizeof start, "_%.*s", length, group);
        if (strstr(words, start))
            return true;
        group += length + (group[length] == ' ');
    }
    return false;
}

bool guess_channel(const struct eds_object *object, struct channel *channel)
{
    char words[WORDS_MAX] = "_";

    add_words(words, object->parent);
    add_words(words, object->name);
    for (size_t i = 0; i < COUNT(rules); i++) {
        bool fits = true;

        for (size_t j = 0; j < COUNT(rules[i].groups) && rules[i].groups[j]; j++)
            fits &= has_word(words, rules[i].groups[j]);
        if (fits)
            return rules[i].channel && channel_find(rules[i].channel, channel);
    }
    return false;
}

/* "mV" or "0.1 V" in `unit`, or 0. */
static double worth_of(const char *text, size_t length, const char *unit)
{
    char quantity[EDS_TEXT_MAX + 2];
    struct error ignored;
    int64_t value;

    /* A number alone, as in "Cell (3)", is no scale. */
    if (length == 0 || isdigit((unsigned char)text[length - 1]))
        return 0;
    snprintf(quantity, sizeof quantity, "%s%.*s", isdigit((unsigned char)*text) ? "" : "1 ",
             (int)length, text);
    if (!quantity_parse(quantity, unit, SCALE_DECIMALS, &value, &ignored))
        return 0;
    return (double)value / (double)power_of_ten(SCALE_DECIMALS);
}

/* The unit is in brackets, or is the last word. One letter alone may be anything: "Bank A". */
static double worth_in_name(const char *name, const char *unit)
{
    const char *bracket = strpbrk(name, "(["), *word = name + strlen(name);

    if (bracket)
        return worth_of(bracket + 1, strcspn(bracket + 1, ")]"), unit);
    while (word > name && !strchr(" _", word[-1]))
        word--;
    return strlen(word) > 1 || *word == '%' ? worth_of(word, strlen(word), unit) : 0;
}

double guess_scale(const struct eds_object *object, const char *unit)
{
    double scale = worth_of(object->unit, strlen(object->unit), unit);

    if (scale != 0 && !isnan(object->factor))
        scale *= object->factor;
    if (scale == 0)
        scale = worth_in_name(object->name, unit);
    if (scale == 0)
        scale = worth_in_name(object->parent, unit);
    return fabs(scale) >= 1e-6 && fabs(scale) <= 1e3 ? scale : 0;
}

double guess_param(const struct eds_object *object, bool numbered, char name[GUESSED_NAME_MAX])
{
    char words[WORDS_MAX] = "_";
    const char *suffix = NULL;
    double scale = 0;

    if (!isalpha((unsigned char)*object->name))
        add_words(words, isalpha((unsigned char)*object->parent) ? object->parent : "object");
    add_words(words, object->name);

    size_t length = MIN(strlen(words + 1), STEM_MAX);
    while (words[length] == '_')
        length--;
    length = (size_t)snprintf(name, GUESSED_NAME_MAX, "%.*s", (int)length, words + 1);
    if (numbered)
        length += (size_t)snprintf(name + length, GUESSED_NAME_MAX - length, "_%04x_%u",
                                   object->index, object->sub);

    for (size_t i = 0; i < COUNT(param_units) && scale == 0; i++) {
        scale = guess_scale(object, param_units[i].symbol);
        suffix = param_units[i].suffix;
    }

    /* A name that ends in a unit by itself is in that unit, or must not seem to be. */
    const char *own_unit = unit_of_name(name);
    if (*own_unit && guess_scale(object, own_unit) != 0)
        return guess_scale(object, own_unit);
    if (scale != 0 || *own_unit)
        snprintf(name + length, GUESSED_NAME_MAX - length, "%s", scale != 0 ? suffix : "_raw");
    return scale != 0 ? scale : 1;
}
