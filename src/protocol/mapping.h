/* Where a number that a user has described belongs in a sample, and how it gets to that unit. */
#pragma once

#include "core/channel.h"

struct target {
    enum target_kind {
        TARGET_READING,
        TARGET_LIST,
        TARGET_BALANCING,
        TARGET_FLAG,
    } kind;
    int id;        /* an enum reading, list or flag */
    size_t number; /* of a cell or probe, from 1; 0 for all of them */
};

/* number * factor + offset */
struct scale {
    double factor, offset;
};

#define SCALE_ONE ((struct scale){1, 0})

/* Takes pack_v, cell3_v, cells_v, balancing, balancing3, or the name of a flag. */
bool target_parse(const char *name, struct target *target, struct error *error);
struct channel_name target_name(struct target target);

static inline bool target_equals(struct target a, struct target b)
{
    return a.kind == b.kind && a.id == b.id && a.number == b.number;
}

/* Whether it comes once for each cell or probe. */
bool target_is_numbered(struct target target);

/* Whether it is only ever on or off. */
bool target_is_switch(struct target target);

const char *target_unit(struct target target);

/* From a unit as people spell it to the target's own. False if it is not a unit of that kind. */
bool target_scale_from(struct target target, const char *unit, struct scale *scale);

/* The same for a unit that the user has given, which it is a mistake to get wrong. */
bool target_parse_unit(struct target target, const char *unit, struct scale *scale,
                       struct error *error);

/* A number in the target's unit as a value; unknown for NaN, and for what no battery reads. */
int32_t target_value(struct target target, double number);

/* An unknown value raises no flag and marks no cell; it lowers none either. */
void target_put(struct target target, int32_t value, struct sample *sample);

static inline double scale_apply(struct scale scale, double number)
{
    return number * scale.factor + scale.offset;
}

static inline struct scale scale_then(struct scale first, struct scale second)
{
    return (struct scale){first.factor * second.factor, scale_apply(second, first.offset)};
}

/* Reads a factor or an offset, with a decimal point or comma; `rest` is as in decimal_parse(). */
bool scale_parse_number(const char *text, double *number, const char **rest);
