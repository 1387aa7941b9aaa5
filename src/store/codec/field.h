/*
 * A sample taken apart into numbered integers, which is all that the store deals in. The numbers
 * belong to this build; what is stored is each field's name.
 */
#pragma once

#include "core/channel.h"
#include "store/codec/bytes.h"

enum {
    /* The lists come first, LIST_MAX fields each. With the readings, they are the channels. */
    FIELD_READINGS = LIST_COUNT * LIST_MAX,

    /* A set is a field that is 0 when the set is known, and then one that is 1 for each member. */
    FIELD_FLAGS = FIELD_READINGS + READING_COUNT,
    FIELD_BALANCING = FIELD_FLAGS + 1 + FLAG_COUNT,
    FIELD_COUNT = FIELD_BALANCING + 1 + LIST_MAX,

    /* A stored name that this build does not know is FIELD_COUNT plus its id in the database. */
    CHANNEL_ID_LIMIT = 8192,
    FIELD_LIMIT = FIELD_COUNT + CHANNEL_ID_LIMIT,
};

struct field_name {
    char text[64];
};

struct field_value {
    unsigned field;
    int32_t value;
};

static inline bool field_is_channel(unsigned field)
{
    return field < FIELD_FLAGS;
}

static inline unsigned field_of_reading(enum reading reading)
{
    return FIELD_READINGS + reading;
}

unsigned field_of_channel(struct channel channel);
struct channel field_channel(unsigned field);

/* "cell3_v", "flags", "flags:open_wire", "balancing" or "balancing:3". */
struct field_name field_name(unsigned field);
bool field_find(const char *name, unsigned *field);

/* Lists the fields that are not absent, in order, and returns how many. */
size_t sample_fields(const struct sample *sample, struct field_value values[FIELD_COUNT]);

/* Does nothing with an absent value or a field that this build does not know. */
void sample_put_field(struct sample *sample, unsigned field, int32_t value);

/* A sample in about four bytes a value, for queues. It means nothing to another build. */
void sample_pack(struct buffer *out, const struct sample *sample);
void sample_unpack(struct bytes *in, struct sample *sample);
