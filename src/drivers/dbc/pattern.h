/* Signals by name: "[MESSAGE.]SIGNAL", where # stands for a number and * for anything. */
#pragma once

#include "formats/can/dbc.h"

enum {
    WILDCARDS_MAX = 4,
    MATCHES_MAX = 8192,
};

struct match {
    const struct dbc_message *message;
    const struct dbc_signal *signal;
};

struct matches {
    struct match *items; /* to be freed */
    size_t count;
};

/*
 * Finds at least one. They are in the order of their names, with Cell2 before Cell10; if a name
 * recurs, they go message by message.
 */
bool pattern_find(const struct dbc *dbc, const char *pattern, struct matches *matches,
                  struct error *error);

void matches_sort_by_message(struct matches *matches);

/*
 * A signal that goes with a match of `pattern`, in the same message: `companion`, with its
 * wildcards standing for what those of the pattern's SIGNAL did.
 */
const struct dbc_signal *pattern_companion(const char *pattern, struct match match,
                                           const char *companion, struct error *error);
