/*
 * What the files that describe a board have in common: CANopen profiles and Modbus maps. Each key_
 * function leaves its result alone if the key is not there.
 */
#pragma once

#include "core/channel.h"
#include "core/units.h"
#include "formats/text/ini_file.h"

enum {
    MAP_NAME_MAX = 47,
    MAP_NO_FLAG = -1,
};

/* Tables of these end with {0}. */
struct section_kind {
    const char *name;
    bool (*read)(void *reader, const struct ini_section *section, struct error *error);
    const struct option_spec *keys;
};

#define KEYS(...) ((const struct option_spec[]){__VA_ARGS__, {0}})

/* NULL if the section is of no such kind, or has a key that its kind does not. */
const struct section_kind *section_kind_of(const struct section_kind *kinds,
                                           const struct ini_section *section, struct error *error);

/* Gives the error the section's line, unless it has that of a key. Always false. */
bool section_blame(const struct ini_section *section, const char *path, struct error *error);

/* The name of a parameter, a rule or a part of the identity. */
bool map_name_check(const char *name, struct error *error);

/* An enum flag by its name, or MAP_NO_FLAG for "ignore". */
bool map_flag_parse(const char *name, int *flag, struct error *error);

bool key_required(const struct options *keys, const char *key, struct error *error);

/* `scale`, which may be a fraction, and `offset`. */
bool key_scale(const struct options *keys, struct scale *scale, struct error *error);

/* In millionths of the unit that `name` ends in. */
bool key_quantity(const struct options *keys, const char *key, const char *name, int64_t *value,
                  struct error *error);

/* `min` and `max`, in the unit that `name` ends in. */
bool key_range(const struct options *keys, const char *name, double *min, double *max,
               struct error *error);

/* A raw value of 32 bits, with or without a sign. */
bool key_bits(const struct options *keys, const char *key, uint32_t *bits, struct error *error);

/* Marks `count` channels from this one on as having a section. False if one has already. */
bool map_take_channels(struct sample *taken, struct channel channel, size_t count,
                       struct error *error);
