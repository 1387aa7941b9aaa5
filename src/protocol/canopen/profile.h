/* What a CANopen board's objects mean, from a file that docs/boards/canopen.md describes. */
#pragma once

#include "core/channel.h"
#include "formats/text/ini_file.h"
#include "protocol/canopen/object.h"
#include "protocol/canopen/sdo.h"
#include "protocol/map_file.h"

enum {
    NODE_MAX = 127,
    PROFILE_OBJECT_MAX = 2048,
    REGISTER_BITS = 32,
    NO_BIT = -1,
};

/* For a current that comes as a magnitude: the object that gives its sign, and its codes. */
struct direction {
    struct objects source; /* with a count of 0 if there is none */
    int charging, discharging, idle;
};

enum entry_kind {
    ENTRY_READING,
    ENTRY_FLAGS,
    ENTRY_BALANCING,
    ENTRY_IDENTITY,
    ENTRY_SIGNATURE,
    ENTRY_PARAM,
};

/* A section of the file that names objects. */
struct profile_entry {
    enum entry_kind kind;
    const char *name;
    struct objects source;
    bool optional; /* a board may well lack it */
    struct scaling scaling;
    double min, max;     /* what is plausible; for a signature, what matches */
    double lowest_shown; /* a reading from here up to `min` casts doubt on the scale, but is kept */

    /* A reading. */
    struct channel channel; /* the first, if it has several objects */
    bool has_invalid;
    uint32_t invalid;
    int bit; /* of a switch; of flags, the one that only says that there is some error */
    struct direction direction;
    struct objects fitted; /* says how many of a list are in use; a count of 0 if none does */

    int flags[REGISTER_BITS]; /* an enum flag or MAP_NO_FLAG for each bit */
    size_t param;             /* its place in the table */
};

struct profile {
    int node;
    struct sdo_quirks quirks;
    struct objects save; /* where "save" is written after a change; a count of 0 if nowhere */

    struct profile_entry *entries;
    size_t entry_count, object_count;

    struct param_table table;
    struct param params[PARAM_MAX];
    struct param_rule rules[PARAM_RULE_MAX];

    struct ini_file file; /* holds the strings */
};

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
struct profile *profile_read(struct text *text, struct error *error);
void profile_free(struct profile *profile);

/* The type of an object that the profile names, or that CiA 301 has as text; otherwise NULL. */
const char *profile_type_name(const struct profile *profile, uint16_t index, uint8_t sub);

/* A parameter's raw number as its value, or PARAM_NONE; and a value in its range as raw bits. */
int64_t profile_param_value(const struct profile *profile, const struct profile_entry *entry,
                            double raw);
bool profile_param_bits(const struct profile_entry *entry, int64_t value, uint32_t *bits);
