/* Which samples each import has added, by their numbers, so that it can be undone. */
#pragma once

#include "store/store.h"

struct import_origin {
    int64_t id; /* of an import that goes on, or 0 for a new one */
    int64_t time_ms;
    const char *source;    /* such as a file's name */
    const char *requester; /* "user pi" */
};

/* What is left of one import's samples of one device. */
struct import_entry {
    struct import_origin origin;
    const char *device;
    int64_t samples;
    int64_t first_ms, last_ms; /* if there are any */
    int64_t added;             /* more than `samples` once some have been deleted */
};

/* Newest first. `device` is NULL for all. */
bool store_read_imports(struct store *store, const char *device,
                        void (*visit)(void *context, const struct import_entry *entry),
                        void *context, struct error *error);

/* The rest runs within a transaction. */

#define SPAN_CHECKSUM "checksum(device, number, end_number, import)"

/* Adds some samples to an import, and returns its id. */
int64_t imports_note(struct store *store, const struct import_origin *origin, int64_t device,
                     int64_t number, int64_t end_number);

/* `import` is 0 for all of the device's. */
void imports_forget(struct store *store, int64_t device, int64_t import);

/* A device's samples have become another's, with numbers that are higher by `offset`. */
void imports_move(struct store *store, int64_t from, int64_t to, int64_t offset);

/* Fails the transaction if the list is damaged. */
void imports_verify(struct store *store);

/* For a repaired copy: forgets what is damaged, or might come to mean other samples. */
void imports_repair(struct store *store);
