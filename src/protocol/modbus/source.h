/* Where a value is among a board's registers, and how a map file says so. */
#pragma once

#include "core/options.h"
#include "protocol/modbus/frame.h"

/* A table goes by the function that reads it. */
struct register_range {
    enum modbus_function table;
    unsigned first, count;
};

/* "coils", "discrete", "holding" and "input", in the order of their functions; then NULL. */
extern const char *const register_table_names[];

/* Reads the key `table`, and leaves the result alone if it is not there. */
bool key_table(const struct options *keys, enum modbus_function *table, struct error *error);

/* "15", "15-30" or "0x1100-0x110F". The table is left alone. */
bool register_range_parse(const char *text, struct register_range *range, struct error *error);

/* "registers 15-30", or for a high address "register 4096 (0x1000)". */
struct register_range_name {
    char text[64];
};
struct register_range_name register_range_name(struct register_range range);

bool register_ranges_overlap(struct register_range a, struct register_range b);

/* `count` numbers that follow each other. Coils make a number from its lowest bit up. */
struct register_source {
    struct register_range range;
    size_t count;
    unsigned width; /* of each, in bits */
    enum register_kind {
        REGISTER_UNSIGNED,
        REGISTER_SIGNED,
        REGISTER_FLOAT,
        REGISTER_TEXT,
    } kind;
    bool low_word_first;
    unsigned first_bit, bit_count; /* the part of each that is meant */
};

/* Reads the keys `register`, `table`, `type` and `word_order`. */
bool source_read(const struct options *keys, enum modbus_function usual_table,
                 struct register_source *source, struct error *error);

/* "3" or "0-7", of bits below `width`. With `rest`, more may follow. */
bool bit_range_parse(const char *text, size_t width, unsigned *first, unsigned *count,
                     const char **rest, struct error *error);

/* The bits of one of its numbers as that number. */
double source_number(const struct register_source *source, uint32_t bits);

static inline uint32_t low_bits(uint32_t bits, unsigned count)
{
    return count < 32 ? bits & ((UINT32_C(1) << count) - 1) : bits;
}
