/* Quantities as people type them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/error.h"

/*
 * Reads "4.15", "4,15", "4150mV" or "4.15 V" as a count of 10^-decimals of `unit`, in which a bare
 * number is taken to be. A value with more digits than that is refused, not rounded.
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
