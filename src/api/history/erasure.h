/* Undoing an import and deleting a range, for bmsctl and the API alike. */
#pragma once

#include <jansson.h>

#include "core/options.h"
#include "store/store.h"

/* The imports that can be undone, newest first. `device` is NULL for those of all. */
json_t *history_imports(struct store *store, const char *device, struct error *error);

bool import_id_parse(const char *text, int64_t *id, struct error *error);

struct erase_request {
    const char *device;
    const char *import;          /* the id of one to undo, or NULL */
    const struct options *query; /* dry_run; and without an import, from and to */
    const char *requester;

    struct event event; /* to be recorded if it has a name, which it may have after a failure too */
};

json_t *history_erase(struct store *store, struct erase_request *request, struct error *error);

/* What an answer counts: "86400 samples from ... to ...". To be freed. */
char *erasure_text(const json_t *answer);
