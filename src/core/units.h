/* Quantities as people type them, and the one table of units and their spellings. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/error.h"

/* number * factor + offset */
struct scale {
    double factor, offset;
};

#define SCALE_ONE ((struct scale){1, 0})

static inline double scale_apply(struct scale scale, double number)
{
    return number * scale.factor + scale.offset;
}

static inline struct scale scale_then(struct scale first, struct scale second)
{
    return (struct scale){first.factor * second.factor, scale_apply(second, first.offset)};
}

/* Takes units as people spell them, in any letter case. False unless both are of one quantity. */
bool unit_conversion(const char *from, const char *to, struct scale *scale);

/*
 * Reads "4.15", "4,15", "4150mV" or "4.15 V" as a count of 10^-decimals of `unit`, in which a bare
 * number is taken to be. A value with more digits than that is refused, not rounded,
 * and so is a unit that is no power of ten of `unit`.
 */
bool quantity_parse(const char *text, const char *unit, int decimals, int64_t *value,
                    struct error *error);

/* The unit that a name such as cell_max_v ends in, or "". */
const char *unit_of_name(const char *name);

/* "500ms", "10s", "5min", "2h", "30d", "2w", "1y"; a bare number is in seconds. */
bool duration_parse(const char *text, int64_t *ms, struct error *error);

/* "500MB", "2 GiB"; a bare number is in bytes. */
bool size_parse(const char *text, int64_t *bytes, struct error *error);

/* yes or no, true or false, on or off, 1 or 0. */
bool switch_parse(const char *text, bool *on, struct error *error);
