/* The ids by which one database knows its devices and channels. */
#pragma once

#include "store/db.h"

/* Reports damage to the lists of devices and channels. The calls below see to it themselves. */
void catalog_check(struct store *store);

/* 0 if there is no such device. */
int64_t catalog_find_device(struct store *store, const char *name);

/* The same, adding the device if need be. */
int64_t catalog_device(struct store *store, const char *name);

/* Its id is never given out again, since other connections may still go by it. */
void catalog_remove_device(struct store *store, int64_t device);

/* It changes when a person deletes samples. What was made from them before must not be stored. */
int64_t catalog_erasures(struct store *store, int64_t device);

/* The number that a device's next sample will get. */
int64_t catalog_next_number(struct store *store, int64_t device);

/* The time of the device's newest sample that retention has deleted, or INT64_MIN. */
int64_t catalog_pruned_ms(struct store *store, int64_t device);

/* What the stored integers of a channel are divided by; 1 if this build does not know it. */
int64_t catalog_scale(const char *name);

/* Brings store->ids up to date with the file. Fails if a scale there is not this build's. */
void catalog_load_channels(struct store *store);

/* Gives an id to each of the block's fields that has none. */
void catalog_add_channels(struct store *store, const struct block *block);
