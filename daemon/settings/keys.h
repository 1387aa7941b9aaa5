/* The keys that a section can have, and which of them may come through the API. */
#pragma once

#include <jansson.h>

#include "formats/text/ini_file.h"

enum {
    KEY_TABLES_MAX = 8
};

/* As options_check() takes them. */
struct section_keys {
    const struct option_spec *tables[KEY_TABLES_MAX + 1];
};

/* A device's depend on its driver. A kind of section that is not known has none. */
struct section_keys section_keys(const struct ini_section *section);

/* NULL if the section can have no such key. */
const struct option_spec *section_key(const struct ini_section *section, const char *name);

/* Also true of a key that is not known, since nothing says that it may be shown. */
bool key_is_secret(const struct ini_section *section, const char *name);

/* Whether a device's key says which board it is, and not how that board is watched. */
bool key_picks_board(const char *name);

/* Only a key with help may be set, so a new one is for the file alone until it is given some. */
bool key_check_settable(const struct ini_section *section, const struct option_entry *entry,
                        struct error *error);

/* All that a client needs to make forms of them. */
json_t *keys_json(void);
