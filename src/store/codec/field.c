#include "store/codec/field.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FLAG_PREFIX "flags:"
#define BALANCING_PREFIX "balancing:"

unsigned field_of_channel(struct channel channel)
{
    if (channel.number == 0)
        return field_of_reading(channel.id);
    return channel.id * LIST_MAX + channel.number - 1U;
}

struct channel field_channel(unsigned field)
{
    if (field >= FIELD_READINGS)
        return (struct channel){(uint16_t)(field - FIELD_READINGS), 0};
    return (struct channel){(uint16_t)(field / LIST_MAX), (uint16_t)(field % LIST_MAX + 1)};
}

struct field_name field_name(unsigned field)
{
    struct field_name name;

    if (field_is_channel(field))
        snprintf(name.text, sizeof name.text, "%s", channel_name(field_channel(field)).text);
    else if (field == FIELD_FLAGS || field == FIELD_BALANCING)
        snprintf(name.text, sizeof name.text, "%s", field == FIELD_FLAGS ? "flags" : "balancing");
    else if (field < FIELD_BALANCING)
        snprintf(name.text, sizeof name.text, FLAG_PREFIX "%s",
                 flag_info[field - FIELD_FLAGS - 1].name);
    else
        snprintf(name.text, sizeof name.text, BALANCING_PREFIX "%u", field - FIELD_BALANCING);
    return name;
}

static const char *after(const char *name, const char *prefix)
{
    return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

bool field_find(const char *name, unsigned *field)
{
    const char *flag_name = after(name, FLAG_PREFIX), *cell = after(name, BALANCING_PREFIX);
    struct channel channel;
    enum flag flag;

    if (channel_find(name, &channel))
        *field = field_of_channel(channel);
    else if (flag_name && flag_find(flag_name, &flag))
        *field = FIELD_FLAGS + 1 + flag;
    else if (cell)
        *field = FIELD_BALANCING + (unsigned)MIN(strtoul(cell, NULL, 10), LIST_MAX);
    else
        *field = strcmp(name, "flags") == 0 ? FIELD_FLAGS : FIELD_BALANCING;
    return strcmp(name, field_name(*field).text) == 0;
}

static struct field_value *list_set(struct field_value *out, unsigned field, const struct set *set)
{
    if (set->presence == SET_ABSENT)
        return out;
    *out++ = (struct field_value){field, set->presence == SET_KNOWN ? 0 : VALUE_UNKNOWN};
    for (unsigned i = 0; i < COUNT(set->words); i++)
        for (uint64_t word = set->words[i]; word != 0; word &= word - 1)
            *out++ = (struct field_value){field + 1 + i * 64 + (unsigned)__builtin_ctzll(word), 1};
    return out;
}

size_t sample_fields(const struct sample *sample, struct field_value values[FIELD_COUNT])
{
    struct field_value *out = values;

    for (unsigned list = 0; list < LIST_COUNT; list++)
        for (unsigned i = 0; i < sample->lists[list].count; i++)
            *out++ = (struct field_value){list * LIST_MAX + i,
                                          MAX(sample->lists[list].values[i], VALUE_UNKNOWN)};
    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        if (sample->readings[reading] != VALUE_ABSENT)
            *out++ = (struct field_value){field_of_reading(reading), sample->readings[reading]};
    out = list_set(out, FIELD_FLAGS, &sample->flags);
    out = list_set(out, FIELD_BALANCING, &sample->balancing);
    return (size_t)(out - values);
}

static void put_in_set(struct set *set, unsigned offset, int32_t value)
{
    if (offset > 0)
        set_put(set, offset - 1, true);
    else
        set->presence = value_known(value) ? SET_KNOWN : SET_UNKNOWN;
}

void sample_put_field(struct sample *sample, unsigned field, int32_t value)
{
    if (value == VALUE_ABSENT || field >= FIELD_COUNT)
        return;
    if (field_is_channel(field))
        channel_put(sample, field_channel(field), value);
    else if (field < FIELD_BALANCING)
        put_in_set(&sample->flags, field - FIELD_FLAGS, value);
    else
        put_in_set(&sample->balancing, field - FIELD_BALANCING, value);
}

void sample_pack(struct buffer *out, const struct sample *sample)
{
    struct field_value values[FIELD_COUNT], previous = {0};
    size_t count = sample_fields(sample, values);

    put_signed(out, sample->time_ms);
    put_varint(out, count);
    for (size_t i = 0; i < count; previous = values[i++]) {
        put_varint(out, values[i].field - previous.field);
        put_signed(out, (int64_t)values[i].value - previous.value);
    }
}

void sample_unpack(struct bytes *in, struct sample *sample)
{
    struct field_value current = {0};

    sample_clear(sample);
    sample->time_ms = take_signed(in);
    for (uint64_t left = take_varint(in); left > 0 && !in->bad; left--) {
        current.field += (unsigned)take_varint(in);
        current.value = (int32_t)(current.value + take_signed(in));
        sample_put_field(sample, current.field, current.value);
    }
}
