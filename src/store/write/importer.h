/*
 * Adds samples from elsewhere, in any order and in constant memory. One is left out if a stored
 * sample of the same millisecond has all its values already, so importing twice changes nothing.
 */
#pragma once

#include "store/imports.h"

struct block;
struct importer;

struct import_counts {
    uint64_t added;
    uint64_t duplicates;
    /* Of those added: */
    uint64_t conflicts;      /* beside a stored sample of their time, from which they differ */
    uint64_t in_pruned_time; /* where retention has left nothing to compare them with */

    int64_t id; /* by which it can be undone; 0 if it has none */
};

/* The store is the importer's from the first sample on, and is used from another thread. */
struct importer *importer_open(struct store *store);

/* Before the first sample: has the import listed, so that it can be undone. Nothing is copied. */
void importer_list_as(struct importer *importer, const struct import_origin *origin);

bool importer_add(struct importer *importer, const char *device, const struct sample *sample,
                  struct error *error);

/* In place of importer_add(), for a caller that has a block of rows. It may be changed. */
bool importer_add_block(struct importer *importer, const char *device, struct block *block,
                        struct error *error);

/* Makes all that was added durable. The counts say what is stored, even on failure. */
bool importer_close(struct importer *importer, struct import_counts *counts, struct error *error);
