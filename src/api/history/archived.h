/* A device that is only in the database, in the shape of any other. */
#pragma once

#include <jansson.h>

#include "store/store.h"

#define ARCHIVED_REASON "it is not configured, and only its history is here"

/*
 * A running device answers to its name in any letter case, but history has one spelling. So `typed`
 * may be an archived device's own name too, and then means that one. It may block.
 */
bool archived_is_meant(const char *db_path, const char *typed, const char *running, bool *is_meant,
                       struct error *error);

json_t *archived_json(struct store *store, const char *device, struct error *error);
