/*
 * Named values from a section of a file, a command line or a query string. Each remembers where it
 * came from, so that whoever finds it wrong can point at the place.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/error.h"

/* As a spec's `value`: what is given for it is never shown. */
#define OPTION_SECRET "SECRET"

/* Tables of these end with {0}. */
struct option_spec {
    const char *name;
    const char *value; /* as help shows it, "FILE"; NULL for a switch; "FILE..." takes several */
    const char *help;
    char letter; /* its short form on a command line, if any */
};

struct option_entry {
    char *name;
    char *value;
    char *origin;      /* "bmsd.conf:12", or NULL */
    char *confined_to; /* for a value from the API: the one folder in which it can name a file */
};

struct options {
    struct option_entry *entries;
    size_t count;
    char *directory; /* where relative paths start; NULL for the working directory */
};

/* The entry of a name in a table, which may be NULL; or NULL. */
const struct option_spec *option_spec_find(const struct option_spec *table, const char *name);

/* Whether its value is a path, or may be one. */
bool option_spec_names_file(const struct option_spec *spec);

void options_free(struct options *options);
void options_add(struct options *options, const char *name, const char *value, const char *origin);

/* Adds a copy, with all that is known of where it came from. */
void options_add_entry(struct options *options, const struct option_entry *entry);

/* Gives a name this value and no other, in the place that it has. NULL removes it. */
void options_set(struct options *options, const char *name, const char *value);

/* Adds "NAME=VALUE". */
bool options_add_pair(struct options *options, const char *pair, struct error *error);

/* Adds all that `from` holds, and takes its directory. */
void options_add_all(struct options *options, const struct options *from);

/* Whether both hold the same values in the same order, wherever they came from. */
bool options_equal(const struct options *a, const struct options *b);

/* Refuses a name that none of the tables has. The list of tables ends with NULL. */
bool options_check(const struct options *options, const struct option_spec *const *tables,
                   struct error *error);

/* The last entry of a name, or NULL. */
const struct option_entry *options_find(const struct options *options, const char *name);

/* The last value given for a name, or `fallback`. */
const char *options_text(const struct options *options, const char *name, const char *fallback);

/* Each value given for a name, then NULL. Start with *cursor at 0. */
const char *options_next(const struct options *options, const char *name, size_t *cursor);

/*
 * A value as a path, to be freed; NULL if it was not given. Nothing else may make a path of a
 * value, for this is what keeps one from the API inside its folder.
 */
char *options_path(const struct options *options, const char *name);

/* These leave *value, the default, alone when the name was not given. */
bool options_switch(const struct options *options, const char *name, bool *value,
                    struct error *error);
bool options_integer(const struct options *options, const char *name, int min, int max, int *value,
                     struct error *error); /* decimal, or hexadecimal after 0x */
bool options_number(const struct options *options, const char *name, double min, double max,
                    double *value, struct error *error); /* in the unit that the name ends in */
bool options_duration(const struct options *options, const char *name, int64_t min_ms,
                      int64_t max_ms, int64_t *value, struct error *error);
bool options_size(const struct options *options, const char *name, int64_t *value,
                  struct error *error);
bool options_time(const struct options *options, const char *name, int64_t present_ms,
                  int64_t *value, struct error *error);
bool options_choice(const struct options *options, const char *name, const char *const *choices,
                    int *value, struct error *error); /* `choices` ends with NULL */

/* Puts the option's origin and name in front of the error's message. Always false. */
bool options_blame(const struct options *options, const char *name, struct error *error);
