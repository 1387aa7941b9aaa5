/*
 * Putting a new database in the place of a damaged one, which keeps its bytes under another name.
 * The caller has the daemon's lock on the file, and no connection to it.
 */
#pragma once

#include "store/damage.h"

/* The daemon's state has the old file's new name under this key. */
#define SET_ASIDE_KEY "set_aside"

/* The name of the event that says that a damaged file has been set aside. */
#define SET_ASIDE_EVENT "store_damaged"

/*
 * Makes the new file, with the old one's events and state, beside it. *aside, which is to be freed,
 * is the name that the old one will get.
 */
bool set_aside_prepare(const char *path, char **aside, struct damage_list *lost,
                       struct error *error);

/* Whether a new file is ready, as it may also be after a power cut. */
bool set_aside_is_prepared(const char *path);

bool set_aside_finish(const char *path, struct error *error);

/*
 * Moves any database out of the way of one that the caller has made. *aside, which is to be freed,
 * is its new name, which has the suffix; NULL if there was nothing in it.
 */
bool set_aside_as(const char *path, const char *suffix, char **aside, struct error *error);
