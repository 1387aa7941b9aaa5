/* A device that is only in the database, in the shape of any other. */
#pragma once

#include <jansson.h>

#include "store/store.h"

#define ARCHIVED_REASON "it is not configured, and only its history is here"

json_t *archived_json(struct store *store, const char *device, struct error *error);
