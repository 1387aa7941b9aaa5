/* Files that are built into the programs, so that they run from anywhere. */
#pragma once

#include "core/options.h"
#include "formats/text/reader.h"

/* Tables of these are written by build-aux/embed, and end with {0}. */
struct resource {
    const char *path; /* below data/ or web/ */
    const unsigned char *bytes;
    size_t size;
};

extern const struct resource data_resources[];
extern const struct resource web_resources[]; /* in the daemon only */

const struct resource *resource_find(const struct resource *table, const char *path);

/* Opens data/FOLDER/NAME.ini. */
struct text *resource_open(const char *folder, const char *name, struct error *error);

/*
 * Opens what an option names: a bare word such as "alhacena" is one of ours in data/FOLDER, and
 * anything else is the path of the user's own file.
 */
struct text *resource_open_option(const char *folder, const struct options *options,
                                  const char *option, struct error *error);
