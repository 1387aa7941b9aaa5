/* What the store's own files need to know about opening one. */
#pragma once

#include "store/store.h"

/* As store_open(). On failure, *disk_failed tells a full or faulty disk from a bad file. */
struct store *store_try_open(const char *path, enum store_mode mode, bool *disk_failed,
                             struct error *error);

/*
 * Makes the tables in a file that is new or empty, for filling at once: it has no log, and the
 * caller syncs it. With NULL, the file is a temporary one that goes when it is closed.
 */
struct store *store_create(const char *path, struct error *error);

/* Copies the pages of one moment, sound or not, to a file that is new or empty. */
bool store_copy(struct store *store, const char *path, struct error *error);

/* Fails the store with the first finding of quick_check or integrity_check. */
void store_check_pages(struct store *store, const char *pragma);

#define QUICK_CHECK "PRAGMA main.quick_check(1)"
