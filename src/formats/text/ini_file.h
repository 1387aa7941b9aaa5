/* INI files: the configuration, profiles, mappings, cell models and parameter sets. */
#pragma once

#include "core/buffer.h"
#include "core/options.h"
#include "formats/text/reader.h"

enum {
    INI_FILE_MAX = 1 << 20,
    INI_LINE_MAX = 16 * 1024,
};

/* [kind name]. Keys above the first heading form a section whose kind is "". */
struct ini_section {
    char *kind;
    char *name;   /* "" if the heading is one word */
    char *origin; /* "bmsd.conf:12" */
    struct options options;
};

struct ini_file {
    struct ini_section *sections;
    size_t count;
};

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
bool ini_file_read(struct ini_file *file, struct text *text, struct error *error);
bool ini_file_load(struct ini_file *file, const char *path, struct error *error);

/* The keys of the first section of a kind, or NULL. */
const struct options *ini_file_options(const struct ini_file *file, const char *kind);

/* [kind name], or NULL. */
struct ini_section *ini_file_find(const struct ini_file *file, const char *kind, const char *name);

/* Adds [kind name] in place of any such section, and returns its keys, of which it has none yet. */
struct options *ini_file_put_section(struct ini_file *file, const char *kind, const char *name,
                                     const char *origin);

/* These add copies at the end. */
struct ini_section *ini_file_add(struct ini_file *file, const struct ini_section *section);
void ini_file_add_all(struct ini_file *file, const struct ini_file *from);

void ini_file_remove(struct ini_file *file, const struct ini_section *section);

/* Writes the line "name = value". Few values need the quotes that it then adds. */
void ini_put_key(struct buffer *out, const char *name, const char *value);

/* Whether a value reads back from that line as it is, and not in part as a comment or a new line.
 */
bool ini_can_hold(const char *value);

void ini_file_free(struct ini_file *file);
