/* An entry of a CANopen object dictionary: where it is, and how its bytes stand for a number. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/error.h"

enum object_type {
    TYPE_U8,
    TYPE_I8,
    TYPE_U16,
    TYPE_I16,
    TYPE_U32,
    TYPE_I32,
    TYPE_F32,
    TYPE_TEXT,
};

/* "u8" and so on, then NULL. */
extern const char *const object_type_names[];

/* One object, or `count` of a kind with consecutive sub-indices. */
struct objects {
    uint16_t index;
    uint8_t sub;
    size_t count;
    enum object_type type;
};

/* A value is its raw number times `scale`, plus `offset`. */
struct scaling {
    double scale, offset;
};

/* "6060", "2006:11" or "2001:1-16": the index is hexadecimal, and sub-indices are decimal. */
bool objects_parse(const char *text, struct objects *objects, struct error *error);

/* "2006:11" */
struct object_name {
    char text[12];
};
struct object_name object_name(uint16_t index, size_t sub);

size_t object_width(enum object_type type);

/* The little-endian number in `size` bytes, up to 4; and the reverse. */
uint32_t object_bits(const uint8_t *data, size_t size);
void object_put_bits(uint8_t *data, size_t size, uint32_t bits);

/* The number in at least one byte. Devices pad narrow objects, so it is cut to its type first. */
double object_number(enum object_type type, const uint8_t *data, size_t size);

/* The nearest number of the type, sign-extended to 32 bits. False if there is none. */
bool object_encode(enum object_type type, double number, uint32_t *bits);

/* The scale, a power of ten away, under which `raw` lies from `min` to `max`; 0 if none does. */
double scaling_that_fits(const struct scaling *scaling, double raw, double min, double max);
