#include "core/units.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"

enum {
    WORD_MAX = 16
};

/* A number in this unit is number * 10^exponent in its base, or else `scale` applied to it. */
struct unit {
    const char *symbol;
    const char *base;
    int exponent;
    const char *suffix;    /* of the names that are in this unit */
    const char *spellings; /* beside the symbol, with a space between each */
    struct scale scale;
};

static const struct unit units[] = {
    {"V", "V", 0, "_v", "volt volts VDC"},
    {"mV", "V", -3, "_mv", "millivolt millivolts"},
    {"µV", "V", -6, NULL, "μV uV"},
    {"A", "A", 0, "_a", "amp amps ampere amperes"},
    {"mA", "A", -3, "_ma"},
    {"Ah", "Ah", 0, "_ah", "Ahr"},
    {"mAh", "Ah", -3, "_mah"},
    {"As", "Ah", .scale = {1 / 3600.0}},
    {"W", "W", 0, "_w", "watt watts"},
    {"kW", "W", 3, "_kw"},
    {"Wh", "Wh", 0, "_wh"},
    {"kWh", "Wh", 3, "_kwh"},
    {"°C", "°C", 0, "_c", "C ºC degC celsius"},
    {"m°C", "°C", -3, NULL, "mC mdegC"},
    {"K", "°C", .spellings = "kelvin", .scale = {1, -273.15}},
    {"°F", "°C", .spellings = "F ºF degF fahrenheit", .scale = {5 / 9.0, -160 / 9.0}},
    {"%", "%", 0, "_pct", "pct percent"},
    {"s", "s", 0, "_s", "sec secs second seconds"},
    {"ms", "s", -3, "_ms", "msec millisecond milliseconds"},
    {"min", "s", .spellings = "mins minute minutes", .scale = {60}},
    {"h", "s", .spellings = "hr hrs hour hours", .scale = {3600}},
    {"d", "s", .spellings = "day days", .scale = {86400}},
};

struct multiple {
    const char *symbol;
    int64_t factor;
};

static const struct multiple durations[] = {
    {"", 1000},     {"ms", 1},       {"s", 1000},      {"m", 60000},       {"min", 60000},
    {"h", 3600000}, {"d", 86400000}, {"w", 604800000}, {"y", 31557600000}, {0},
};

static const struct multiple sizes[] = {
    {"", 1},           {"B", 1},           {"k", 1000},      {"kB", 1000},
    {"KiB", 1 << 10},  {"M", 1000000},     {"MB", 1000000},  {"MiB", 1 << 20},
    {"G", 1000000000}, {"GB", 1000000000}, {"GiB", 1 << 30}, {0},
};

/* Whether `text` is `symbol`, but for letter case and the blanks around it. */
static bool spells(const char *text, const char *symbol)
{
    size_t length = strlen(symbol);

    text += strspn(text, " \t");
    if (strncasecmp(text, symbol, length) != 0)
        return false;
    text += length;
    return text[strspn(text, " \t")] == '\0';
}

static bool has_spelling(const struct unit *unit, const char *text)
{
    char word[WORD_MAX];

    for (const char *at = unit->spellings; at && *at; at += strspn(at, " ")) {
        int length = (int)strcspn(at, " ");

        snprintf(word, sizeof word, "%.*s", length, at);
        if (spells(text, word))
            return true;
        at += length;
    }
    return spells(text, unit->symbol);
}

static const struct unit *find_unit(const char *text)
{
    for (size_t i = 0; i < COUNT(units); i++)
        if (has_spelling(&units[i], text))
            return &units[i];
    return NULL;
}

static bool is_decimal(const struct unit *unit)
{
    return unit->scale.factor == 0;
}

static struct scale to_base(const struct unit *unit)
{
    return is_decimal(unit) ? (struct scale){pow(10, unit->exponent)} : unit->scale;
}

bool unit_conversion(const char *from, const char *to, struct scale *scale)
{
    const struct unit *given = find_unit(from), *wanted = find_unit(to);

    if (!given || !wanted || strcmp(given->base, wanted->base) != 0)
        return false;

    struct scale in = to_base(given), out = to_base(wanted);
    *scale = (struct scale){in.factor / out.factor, (in.offset - out.offset) / out.factor};
    return true;
}

const char *unit_of_name(const char *name)
{
    const char *suffix = strrchr(name, '_');

    for (size_t i = 0; suffix && i < COUNT(units); i++)
        if (units[i].suffix && strcmp(suffix, units[i].suffix) == 0)
            return units[i].symbol;
    return "";
}

bool quantity_parse(const char *text, const char *unit, int decimals, int64_t *value,
                    struct error *error)
{
    const char *rest;

    if (decimal_parse(text, 0, value, &rest) == DECIMAL_INVALID)
        return fail(error, ERROR_USAGE, "\"%s\" is not a number", text);

    if (!spells(rest, "") && !spells(rest, unit)) {
        const struct unit *given = find_unit(rest);
        const struct unit *wanted = find_unit(unit);

        if (!given || !wanted || strcmp(given->base, wanted->base) != 0 || !is_decimal(given) ||
            !is_decimal(wanted))
            return fail(error, ERROR_USAGE, "\"%s\" is not a %s%s", text,
                        *unit ? "value in " : "plain number", unit);
        decimals += given->exponent - wanted->exponent;
    }

    switch (decimal_parse(text, decimals, value, &rest)) {
    case DECIMAL_EXACT:
        return true;
    case DECIMAL_ROUNDED:
        return fail(error, ERROR_USAGE, "\"%s\" has too many decimals", text);
    default:
        return fail(error, ERROR_USAGE, "\"%s\" is too large", text);
    }
}

static bool parse_multiple(const char *text, const struct multiple *multiples, int64_t *value)
{
    int64_t thousandths;
    const char *rest;

    if (decimal_parse(text, 3, &thousandths, &rest) > DECIMAL_ROUNDED || thousandths < 0)
        return false;
    for (; multiples->symbol; multiples++) {
        if (!spells(rest, multiples->symbol))
            continue;
        if (__builtin_mul_overflow(thousandths, multiples->factor, value))
            return false;
        *value /= 1000;
        return true;
    }
    return false;
}

bool duration_parse(const char *text, int64_t *ms, struct error *error)
{
    return parse_multiple(text, durations, ms) ||
           fail(error, ERROR_USAGE, "\"%s\" is not a duration such as 500ms, 10s, 2h or 30d", text);
}

bool size_parse(const char *text, int64_t *bytes, struct error *error)
{
    return parse_multiple(text, sizes, bytes) ||
           fail(error, ERROR_USAGE, "\"%s\" is not a size such as 500MB or 2GiB", text);
}

bool switch_parse(const char *text, bool *on, struct error *error)
{
    static const char *const words[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};

    for (size_t i = 0; i < COUNT(words); i++) {
        if (spells(text, words[i])) {
            *on = i % 2;
            return true;
        }
    }
    return fail(error, ERROR_USAGE, "\"%s\" is neither yes nor no", text);
}
