/* Names as people type them: in any letter case, with '-' or ' ' for '_', and with mistakes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "core/error.h"

enum {
    DEVICE_NAME_MAX = 48
}; /* with the NUL */

bool name_equals(const char *a, const char *b);
int name_compare(const char *a, const char *b); /* for sorting, as strcmp() */

/* Device names go into paths, topics and labels, so they are kept to letters, digits and "_-.". */
bool device_name_check(const char *name, struct error *error);

/* Finds the nearest valid spelling: set `typed`, offer each valid name, then report. */
struct spelling {
    const char *typed;
    char nearest[64];
    size_t distance;
};

void spelling_offer(struct spelling *spelling, const char *name);

/* Sets the error to: unknown WHAT "typed"; the nearest is "name". */
void spelling_report(const struct spelling *spelling, const char *what, struct error *error);

/* Exactly; either may be NULL. */
bool same_text(const char *a, const char *b);
