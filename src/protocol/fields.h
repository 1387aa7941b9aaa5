/* Numbers at fixed places in a frame, described by tables and never read past the frame's end. */
#pragma once

#include "core/plausible.h"
#include "protocol/driver.h"

/* Bytes that belong to someone else. {0} is an empty one, such as a reply that did not come. */
struct span {
    const uint8_t *data;
    size_t size;
};

/* What lies from `offset` on, and at most `size` bytes of that. Empty past the end. */
struct span span_from(struct span span, size_t offset);
struct span span_part(struct span span, size_t offset, size_t size);

/* Without the spaces and NULs that pad a text at its end. */
struct span span_trim(struct span span);

unsigned span_sum(struct span span);

enum number_type {
    U8,
    S8,
    U16_BE,
    S16_BE,
    U24_BE,
    U32_BE,
    S32_BE,
    U16_LE,
    S16_LE,
    U32_LE,
    S32_LE,
};

size_t number_width(enum number_type type);

/* The number at `offset`, or 0 if it is not all there. For counts and codes, not for readings. */
int64_t span_number(struct span span, size_t offset, enum number_type type);

/* How a number on the wire becomes a value: (number - zero) * scale. */
struct coding {
    enum number_type type;
    int32_t scale;        /* one count, in the value's own units: 10 * MILLIVOLT */
    int32_t zero;         /* the number that stands for 0 */
    uint32_t placeholder; /* the bits that stand for "unknown", if not 0 */
    int32_t min, max;     /* unless both are 0, a value outside them is unknown */
    uint32_t mask;        /* if not 0, it is a switch that is on when any of these bits is set */
    int32_t divisor;      /* of the scale, if not 0: for counts that are finer than the value's */
};

/* For a coding's `min` and `max`. */
#define CELL_RANGE .min = PLAUSIBLE_CELL_MIN, .max = PLAUSIBLE_CELL_MAX
#define TEMPERATURE_RANGE .min = PLAUSIBLE_TEMP_MIN, .max = PLAUSIBLE_TEMP_MAX
#define PERCENT_RANGE .min = PLAUSIBLE_PERCENT_MIN, .max = PLAUSIBLE_PERCENT_MAX
#define HEALTH_RANGE .min = PLAUSIBLE_HEALTH_MIN, .max = PLAUSIBLE_HEALTH_MAX

/* Codings that many boards share. */
/* clang-format off */
#define CELL_MILLIVOLTS(type) {(type), MILLIVOLT, CELL_RANGE}
#define DECIKELVINS(zero) {U16_BE, DEGREE / 10, (zero), TEMPERATURE_RANGE}
#define UNSIGNED_WORD(scale) {U16_BE, (scale), .placeholder = 0xffff}
#define SWITCH_BIT(bits) {U8, .mask = (bits)}
/* clang-format on */

/* VALUE_UNKNOWN if it is cut off, a placeholder or out of range. */
int32_t span_value(struct span span, size_t offset, const struct coding *coding);

struct field {
    enum reading reading;
    size_t offset;
    struct coding coding;
    bool optional; /* if the frame ends before it, the reading is left alone, not made unknown */
};

void fields_read(struct span span, const struct field *fields, size_t count, struct sample *sample);

/* Adds `count` values that follow each other to a list; those past the end are unknown. */
void fields_read_list(struct span span, size_t count, const struct coding *coding,
                      struct value_list *list);

struct flag_field {
    size_t offset;
    uint8_t mask;
    enum flag flag;
};

/*
 * Raises each flag that has a bit set, and lowers none. An empty span tells nothing, so it leaves
 * the flags unknown unless they are known from elsewhere.
 */
void fields_read_flags(struct span span, const struct flag_field *fields, size_t count,
                       struct set *flags);

/* Two bits side by side: a flag's warning, and above it the flag itself. */
/* clang-format off */
#define TWO_LEVELS(offset, bit, flag) {offset, 1 << (bit), flag##_WARNING}, {offset, 2 << (bit), flag}
/* clang-format on */

/* fields_read() and fields_read_flags() for a whole array. */
#define FIELDS_READ(span, fields, sample) fields_read(span, fields, COUNT(fields), sample)
#define FLAGS_READ(span, fields, sample)                                                           \
    fields_read_flags(span, fields, COUNT(fields), &(sample)->flags)

/* A bit for each of `count` cells, from bit 0 of the first byte. Unknown if the span is short. */
void fields_read_cells(struct span span, size_t count, struct set *cells);

/* Reports a padded text through host->identity(), unless it is blank. */
void fields_identify(struct driver_host *host, const char *key, struct span text);
