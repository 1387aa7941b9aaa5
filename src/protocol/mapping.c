#include "protocol/mapping.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/names.h"
#include "core/plausible.h"

#define BALANCING "balancing"

enum {
    SCALE_DECIMALS = 12
};

static bool find_balancing(const char *name, struct map_target *target)
{
    size_t length = strlen(BALANCING);
    char *end;

    if (strncasecmp(name, BALANCING, length) != 0)
        return false;
    *target = (struct map_target){MAP_BALANCING, .number = strtoul(name + length, &end, 10)};
    return *end == '\0' && target->number <= LIST_MAX && (target->number > 0 || !name[length]);
}

static bool offer(struct spelling *spelling, struct map_target candidate, struct map_target *target)
{
    struct channel_name name = map_target_name(candidate);

    *target = candidate;
    spelling_offer(spelling, name.text);
    return name_equals(spelling->typed, name.text);
}

bool map_target_parse(const char *name, struct map_target *target, struct error *error)
{
    struct spelling spelling = {.typed = name};
    struct channel channel;
    enum flag flag;

    if (channel_find(name, &channel)) {
        *target = (struct map_target){channel.number ? MAP_LIST : MAP_READING, channel.id,
                                      channel.number};
        return strncasecmp(name, "est_", strlen("est_")) != 0 ||
               fail(error, ERROR_USAGE, "%s is the host's own estimate, not a board's", name);
    }
    if (flag_find(name, &flag)) {
        *target = (struct map_target){MAP_FLAG, flag};
        return true;
    }
    if (find_balancing(name, target))
        return true;
    if (!channel_check_number(name, error))
        return false;
    for (int list = 0; list < LIST_COUNT; list++) {
        if (offer(&spelling, (struct map_target){MAP_LIST, list}, target))
            return true;
        offer(&spelling, (struct map_target){MAP_LIST, list, 1}, target);
    }

    for (int reading = 0; reading < READING_COUNT; reading++)
        spelling_offer(&spelling, reading_info[reading].name);
    for (flag = 0; flag < FLAG_COUNT; flag++)
        spelling_offer(&spelling, flag_info[flag].name);
    spelling_offer(&spelling, BALANCING);
    spelling_report(&spelling, "reading or flag", error);
    return false;
}

static struct channel channel_of(struct map_target target)
{
    return (struct channel){(uint16_t)target.id, (uint16_t)target.number};
}

struct channel_name map_target_name(struct map_target target)
{
    struct channel_name name;

    if (target.kind == MAP_FLAG)
        snprintf(name.text, sizeof name.text, "%s", flag_info[target.id].name);
    else if (target.kind == MAP_BALANCING)
        snprintf(name.text, sizeof name.text, BALANCING "%.0zu", target.number);
    else if (target.kind == MAP_LIST && target.number == 0)
        snprintf(name.text, sizeof name.text, "%s", list_info[target.id].name);
    else
        name = channel_name(channel_of(target));
    return name;
}

bool map_target_is_numbered(struct map_target target)
{
    return target.kind == MAP_LIST || target.kind == MAP_BALANCING;
}

bool map_target_is_switch(struct map_target target)
{
    return target.kind == MAP_READING ? reading_info[target.id].is_switch : target.kind != MAP_LIST;
}

const char *map_target_unit(struct map_target target)
{
    if (map_target_is_switch(target))
        return "";
    return unit_of_name(target.kind == MAP_LIST ? list_info[target.id].name
                                                : reading_info[target.id].name);
}

bool map_target_scale_from(struct map_target target, const char *unit, struct scale *scale)
{
    return unit_conversion(unit, map_target_unit(target), scale);
}

bool map_target_parse_unit(struct map_target target, const char *unit, struct scale *scale,
                           struct error *error)
{
    return map_target_scale_from(target, unit, scale) ||
           fail(error, ERROR_USAGE, "\"%s\" is not a unit for %s", unit,
                map_target_name(target).text);
}

int32_t map_target_value(struct map_target target, double number)
{
    if (map_target_is_switch(target))
        return isnan(number) ? VALUE_UNKNOWN : number != 0;

    /* A whole list has no number, and any of its members stands for it. */
    struct channel channel = {(uint16_t)target.id, target.kind == MAP_LIST};
    return plausible_value(channel, value_from_double(number, channel_decimals(channel)));
}

static void mark(struct set *set, size_t member, int32_t value)
{
    if (value_known(value))
        set_put(set, member, value || set_has(set, member));
    else if (set->presence == SET_ABSENT)
        set->presence = SET_UNKNOWN;
}

void map_target_put(struct map_target target, int32_t value, struct sample *sample)
{
    if (target.kind == MAP_FLAG)
        mark(&sample->flags, (size_t)target.id, value);
    else if (target.kind == MAP_BALANCING)
        mark(&sample->balancing, target.number - 1, value);
    else
        channel_put(sample, channel_of(target), value);
}

bool scale_parse_number(const char *text, double *number, const char **rest)
{
    int64_t fixed;

    if (decimal_parse(text, SCALE_DECIMALS, &fixed, rest) > DECIMAL_ROUNDED)
        return false;
    *number = (double)fixed / (double)power_of_ten(SCALE_DECIMALS);
    return true;
}
