/* The tables, and the way from each version of them to the next. */
#pragma once

#include "store/db.h"

enum {
    APPLICATION_ID = 0x626d7364, /* "bmsd" */
    SCHEMA_PAGE_SIZE = 1024,     /* small pages keep a commit small, and so spare an SD card */
};

/* Step N makes version N + 1; the list ends with NULL. A step that was released never changes. */
extern const char *const schema_steps[];

/* The file's version, which is 0 if it is empty. Fails if it is not ours, or is past the steps. */
int schema_version(struct store *store, const char *const *steps);

/* Takes all the steps that the file lacks, or none. */
bool schema_upgrade(struct store *store, const char *const *steps, struct error *error);

/* Lets this connection read an older file as if it had taken the steps, without changing it. */
bool schema_adapt(struct store *store, const char *const *steps, struct error *error);

/* A key of the table `recent` is a device's id, then a sample's number in this many bits. */
enum {
    NUMBER_BITS = 40
};

static inline int64_t recent_key(int64_t device, int64_t number)
{
    return (int64_t)(((uint64_t)device << NUMBER_BITS) + (uint64_t)number);
}

/* db_begin() for writing, which fails if a newer bmsd has migrated the file since it was opened. */
void schema_begin_write(struct store *store);
