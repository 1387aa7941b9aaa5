/*
 * What has been set through the API: sections as the file has them, kept in the saved state and
 * laid under the file's. The file has to be good by itself, so no stored section can stop the
 * daemon.
 */
#pragma once

#include "daemon/configuration.h"
#include "daemon/settings/uploads.h"
#include "runtime/saved_state.h"

#define SETTINGS_ORIGIN "settings"

enum {
    STORED_SECTIONS_MAX = 256
};

struct settings {
    struct ini_file given;    /* by the file and the flags */
    struct ini_file stored;   /* by the API */
    struct ini_file in_force; /* both together */
    struct options ignored;   /* why a stored section is left out of that, by its heading */
    struct uploads uploads;
    char *folder; /* of the uploads' copies */
};

/* "device left" or "mqtt". */
struct heading {
    char text[2 * DEVICE_NAME_MAX];
};

struct heading heading_of(const char *kind, const char *name);

/* Takes the stored part from the state, and makes the uploads' copies. It blocks. */
void settings_recall(struct settings *settings, const struct services *services,
                     const char *db_path);
void settings_save(const struct settings *settings, struct saved_state *state);

/* `text` is NULL for an upload that is gone. */
void settings_save_upload(struct saved_state *state, const char *name, const char *text);

void settings_copy(struct settings *to, const struct settings *from);
void settings_free(struct settings *settings);

/* The section of that name, in force or ignored; or NULL. */
const struct ini_section *settings_find(const struct settings *settings, const char *kind,
                                        const char *name);

/* Why its stored keys are not in force, or NULL. */
const char *settings_problem(const struct settings *settings, const struct ini_section *section);

/* The line of the file, or the flag, that keeps the API from setting a key; or NULL. */
const char *settings_fixed_by(const struct settings *settings, const struct ini_section *section,
                              const char *key);

/* Whether a key of a stored section names that upload. */
bool settings_uses_upload(const struct settings *settings, const struct ini_section *stored,
                          const char *name);

/*
 * These make `in_force` and a configuration of it, on any thread. The first fails if a stored
 * section that is not yet ignored is bad. The second ignores those, and fails only for the file.
 * `config` starts zeroed, and is to be freed even on failure.
 */
bool settings_build(struct settings *settings, const struct config_source *source,
                    struct config *config, struct error *error);
bool settings_build_what_works(struct settings *settings, const struct config_source *source,
                               struct config *config, struct error *error);

/* Records an event for each section that is ignored. */
void settings_report(const struct settings *settings, struct event_log *events);
