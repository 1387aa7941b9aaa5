#include "core/channel.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/names.h"

struct channel_name channel_name(struct channel channel)
{
    struct channel_name name;

    if (channel.number == 0)
        snprintf(name.text, sizeof name.text, "%s", reading_info[channel.id].name);
    else
        snprintf(name.text, sizeof name.text, "%s%u%s", list_info[channel.id].prefix,
                 channel.number, list_info[channel.id].suffix);
    return name;
}

int channel_decimals(struct channel channel)
{
    return channel.number ? list_info[channel.id].decimals : reading_info[channel.id].decimals;
}

/* The number in a name such as cell3_v, or 0 if the name is not of this list. */
static unsigned long number_in(const char *name, const struct list_info *list)
{
    size_t length = strlen(list->prefix);
    char *suffix;

    if (strncasecmp(name, list->prefix, length) != 0 || !isdigit((unsigned char)name[length]))
        return 0;

    unsigned long number = strtoul(name + length, &suffix, 10);
    return name_equals(suffix, list->suffix) ? number : 0;
}

bool channel_find(const char *name, struct channel *channel)
{
    for (enum list list = 0; list < LIST_COUNT; list++) {
        unsigned long number = number_in(name, &list_info[list]);

        *channel = (struct channel){list, (uint16_t)number};
        if (number > 0 && number <= LIST_MAX)
            return true;
    }
    for (enum reading reading = 0; reading < READING_COUNT; reading++) {
        *channel = (struct channel){reading, 0};
        if (name_equals(name, reading_info[reading].name))
            return true;
    }
    return false;
}

bool channel_check_number(const char *name, struct error *error)
{
    for (enum list list = 0; list < LIST_COUNT; list++)
        if (number_in(name, &list_info[list]) > LIST_MAX)
            return fail(error, ERROR_LIMIT, "%.40s is past the limit of %d in one pack", name,
                        LIST_MAX);
    return true;
}

bool channel_parse(const char *name, struct channel *channel, struct error *error)
{
    struct spelling spelling = {.typed = name};

    if (channel_find(name, channel))
        return true;
    if (!channel_check_number(name, error))
        return false;
    for (enum list list = 0; list < LIST_COUNT; list++)
        spelling_offer(&spelling, channel_name((struct channel){list, 1}).text);
    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        spelling_offer(&spelling, reading_info[reading].name);
    spelling_report(&spelling, "channel", error);
    return false;
}

int32_t channel_get(const struct sample *sample, struct channel channel)
{
    if (channel.number == 0)
        return sample->readings[channel.id];

    const struct value_list *list = &sample->lists[channel.id];
    return channel.number <= list->count ? list->values[channel.number - 1] : VALUE_ABSENT;
}

void channel_put(struct sample *sample, struct channel channel, int32_t value)
{
    if (channel.number == 0)
        sample->readings[channel.id] = value;
    else if (value != VALUE_ABSENT)
        list_put(&sample->lists[channel.id], channel.number - 1U, value);
}

size_t sample_channels(const struct sample *sample, struct channel channels[CHANNEL_MAX])
{
    size_t count = 0;

    for (enum list list = 0; list < LIST_COUNT; list++)
        for (size_t number = 1; number <= sample->lists[list].count; number++)
            channels[count++] = (struct channel){list, (uint16_t)number};
    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        if (sample->readings[reading] != VALUE_ABSENT)
            channels[count++] = (struct channel){reading, 0};
    return count;
}
