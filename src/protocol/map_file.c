#include "protocol/map_file.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/flags.h"
#include "core/names.h"
#include "core/params.h"

#define QUANTITY_MAX MICRO(1e10) /* above any 32-bit number */

enum {
    SCALE_DECIMALS = 12
};

const struct section_kind *section_kind_of(const struct section_kind *kinds,
                                           const struct ini_section *section, struct error *error)
{
    struct spelling spelling = {.typed = section->kind};

    for (const struct section_kind *kind = kinds; kind->name; kind++) {
        const struct option_spec *tables[] = {kind->keys, NULL};

        if (name_equals(section->kind, kind->name))
            return options_check(&section->options, tables, error) ? kind : NULL;
        spelling_offer(&spelling, kind->name);
    }
    spelling_report(&spelling, "kind of section", error);
    return NULL;
}

bool section_blame(const struct ini_section *section, const char *path, struct error *error)
{
    if (strncmp(error->message, path, strlen(path)) != 0)
        error_prefix(error, "%s: [%s%s%s]", section->origin, section->kind,
                     *section->name ? " " : "", section->name);
    return false;
}

bool map_name_check(const char *name, struct error *error)
{
    size_t length = strlen(name);

    if (length <= MAP_NAME_MAX && *name >= 'a' && *name <= 'z' &&
        strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_") == length)
        return true;
    return fail(error, ERROR_INPUT,
                "it needs a name of up to %d small letters, digits and underscores, with a letter "
                "first",
                MAP_NAME_MAX);
}

bool map_flag_parse(const char *name, int *flag, struct error *error)
{
    struct spelling spelling = {.typed = name};
    enum flag found;

    *flag = flag_find(name, &found) ? (int)found : MAP_NO_FLAG;
    if (*flag != MAP_NO_FLAG || name_equals(name, "ignore"))
        return true;
    for (found = 0; found < FLAG_COUNT; found++)
        spelling_offer(&spelling, flag_info[found].name);
    spelling_report(&spelling, "flag", error);
    return false;
}

static bool refuse(const struct options *keys, const char *key, const char *wanted,
                   struct error *error)
{
    error_set(error, ERROR_INPUT, "\"%s\" is not %s", options_text(keys, key, ""), wanted);
    return options_blame(keys, key, error);
}

bool key_required(const struct options *keys, const char *key, struct error *error)
{
    return options_text(keys, key, NULL) || fail(error, ERROR_INPUT, "it needs the key %s", key);
}

/* Zero if there is no number. */
static double take_decimal(const char *text, const char **rest)
{
    int64_t value;

    if (decimal_parse(text, SCALE_DECIMALS, &value, rest) > DECIMAL_ROUNDED) {
        *rest = text;
        return 0;
    }
    *rest += strspn(*rest, " \t");
    return (double)value / (double)power_of_ten(SCALE_DECIMALS);
}

bool key_scale(const struct options *keys, struct scale *scale, struct error *error)
{
    const char *rest;
    double dividend = take_decimal(options_text(keys, "scale", "1"), &rest);
    double divisor = *rest == '/' ? take_decimal(rest + 1, &rest) : 1;
    int64_t offset = 0;

    if (dividend == 0 || divisor == 0 || *rest != '\0' || fabs(dividend / divisor) > 1e6)
        return refuse(keys, "scale", "a scale such as 0.1 or 1/1024", error);
    if (!key_quantity(keys, "offset", "", &offset, error))
        return false;
    *scale = (struct scale){dividend / divisor, (double)offset / MICRO(1)};
    return true;
}

bool key_quantity(const struct options *keys, const char *key, const char *name, int64_t *value,
                  struct error *error)
{
    const char *text = options_text(keys, key, NULL);

    if (!text)
        return true;
    if (!quantity_parse(text, unit_of_name(name), PARAM_DECIMALS, value, error))
        return options_blame(keys, key, error);
    return (*value >= -QUANTITY_MAX && *value <= QUANTITY_MAX) ||
           refuse(keys, key, "from -1e10 to 1e10", error);
}

static bool key_bound(const struct options *keys, const char *key, const char *name, double *bound,
                      struct error *error)
{
    int64_t value = PARAM_NONE;

    if (!key_quantity(keys, key, name, &value, error))
        return false;
    if (value != PARAM_NONE)
        *bound = (double)value / MICRO(1);
    return true;
}

bool key_range(const struct options *keys, const char *name, double *min, double *max,
               struct error *error)
{
    return key_bound(keys, "min", name, min, error) && key_bound(keys, "max", name, max, error) &&
           (*min <= *max || fail(error, ERROR_INPUT, "min (%g) is above max (%g)", *min, *max));
}

bool key_bits(const struct options *keys, const char *key, uint32_t *bits, struct error *error)
{
    const char *text = options_text(keys, key, NULL);
    char *end;

    if (!text)
        return true;

    long long number = strtoll(text, &end, strpbrk(text, "xX") ? 16 : 10);
    if (end == text || *end != '\0' || number < INT32_MIN || number > UINT32_MAX)
        return refuse(keys, key, "a raw value such as 255, -1 or 0x8000", error);
    *bits = (uint32_t)number;
    return true;
}

bool map_take_channels(struct sample *taken, struct channel channel, size_t count,
                       struct error *error)
{
    for (size_t i = 0; i < count; i++, channel.number++) {
        if (value_known(channel_get(taken, channel)))
            return fail(error, ERROR_INPUT, "%s has a section already", channel_name(channel).text);
        channel_put(taken, channel, 0);
    }
    return true;
}
