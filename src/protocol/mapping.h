/* Where a number that a user has described belongs in a sample, and how it gets to that unit. */
#pragma once

#include "core/channel.h"
#include "core/units.h"

struct map_target {
    enum map_target_kind {
        MAP_READING,
        MAP_LIST,
        MAP_BALANCING,
        MAP_FLAG,
    } kind;
    int id;        /* an enum reading, list or flag */
    size_t number; /* of a cell or probe, from 1; 0 for all of them */
};

/* Takes pack_v, cell3_v, cells_v, balancing, balancing3, or the name of a flag. */
bool map_target_parse(const char *name, struct map_target *target, struct error *error);
struct channel_name map_target_name(struct map_target target);

static inline bool map_target_equals(struct map_target a, struct map_target b)
{
    return a.kind == b.kind && a.id == b.id && a.number == b.number;
}

/* Whether it comes once for each cell or probe. */
bool map_target_is_numbered(struct map_target target);

/* Whether it is only ever on or off. */
bool map_target_is_switch(struct map_target target);

const char *map_target_unit(struct map_target target);

/* From a unit as people spell it to the target's own. False if it is not a unit of that kind. */
bool map_target_scale_from(struct map_target target, const char *unit, struct scale *scale);

/* The same for a unit that the user has given, which it is a mistake to get wrong. */
bool map_target_parse_unit(struct map_target target, const char *unit, struct scale *scale,
                           struct error *error);

/* A number in the target's unit as a value; unknown for NaN, and for what no battery reads. */
int32_t map_target_value(struct map_target target, double number);

/* An unknown value raises no flag and marks no cell; it lowers none either. */
void map_target_put(struct map_target target, int32_t value, struct sample *sample);

/* Reads a factor or an offset, with a decimal point or comma; `rest` is as in decimal_parse(). */
bool scale_parse_number(const char *text, double *number, const char **rest);
