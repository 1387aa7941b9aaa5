/* What a Modbus board's registers mean, from a file that docs/boards/modbus.md describes. */
#pragma once

#include "formats/text/ini_file.h"
#include "protocol/mapping.h"
#include "protocol/modbus/source.h"
#include "protocol/poller.h"

enum {
    MAP_DIALECT_MAX = 8,
    MAP_BLOCK_MAX = POLL_STEP_MAX,
    MAP_SECTION_MAX = 256,
    MAP_FLAG_BITS = 64,
};

/* What one request reads. */
struct map_block {
    struct register_range range;
    bool rare, optional;
    int other_count; /* that other masters ask for, or 0 */
};

struct raw_code {
    bool given;
    uint32_t bits;
};

/* A section of the file that names registers. Only the members of its kind are set. */
struct map_entry {
    enum map_entry_kind {
        MAP_ENTRY_READING,
        MAP_ENTRY_FLAGS,
        MAP_ENTRY_BALANCING,
        MAP_ENTRY_IDENTITY,
        MAP_ENTRY_SIGNATURE,
        MAP_ENTRY_SECRET,
    } kind;
    const struct ini_section *section;
    struct register_source source;
    struct scale scale;
    struct raw_code invalid;
    double min, max;

    /* A reading's count, if it is a list, or else its divisor; the total of a signature. */
    struct register_source other; /* with a count of 0 if there is none */

    /* A reading. */
    struct map_target target; /* the first, if it is a list */
    struct raw_code unused;
    int least;

    /* Flags: an enum flag or MAP_NO_FLAG for each bit, or with `code_bits` for each code. */
    int flags[MAP_FLAG_BITS];
    int code_bits;

    /* A signature. */
    double within_pct;
    const char *prefix;
};

/* One layout of registers. A file without dialects has one, whose name is empty. */
struct dialect {
    const char *name;
    bool automatic; /* it is tried without being named */
    int address, reply_offset;
    int64_t pause, timeout;
    enum modbus_function table;
    int write_function;
    bool unasked_replies;
    double cell_step_v;

    struct map_block blocks[MAP_BLOCK_MAX];
    size_t block_count;
    struct map_entry *entries;
    size_t entry_count;
};

struct register_map {
    struct dialect dialects[MAP_DIALECT_MAX];
    size_t count;
    struct ini_file file; /* holds the strings */
};

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
struct register_map *register_map_read(struct text *text, struct error *error);
void register_map_free(struct register_map *map);

/* The block that has a register, or NULL. */
const struct map_block *dialect_block(const struct dialect *dialect, enum modbus_function table,
                                      unsigned address);

/* Whether a range touches a secret of any dialect; with NULL, whether there is a secret at all. */
bool register_map_has_secret(const struct register_map *map, const struct register_range *range);
