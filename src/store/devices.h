/* A device's history as a whole: renaming it, joining it to another's, and deleting it. */
#pragma once

#include "store/store.h"

/* Whether there are samples, summaries or events under a name. */
bool store_has_device(struct store *store, const char *name, bool *has, struct error *error);

/* The same, without the events. */
bool store_has_history(struct store *store, const char *name, bool *has, struct error *error);

/* Refuses if both names have history, unless `merge` is set and their times do not overlap. */
bool store_check_rename(struct store *store, const char *from, const char *to, bool merge,
                        struct error *error);

/* With its events and its state, and so not for a device that a daemon has taken up. */
bool store_purge_device(struct store *store, const char *name, struct error *error);

/* The rest runs within a transaction, and leaves the table `state` to its owner. */

/* With its events. If `to` has history too, the two become one. */
void devices_rename(struct store *store, const char *from, const char *to);

/* With its events. */
void devices_purge(struct store *store, const char *name);

/* Removes a device that has no history left. Its events stay. */
void devices_remove_if_empty(struct store *store, int64_t device);
