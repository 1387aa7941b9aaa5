/* Making a sound database from what is intact in a damaged one, which is never changed. */
#pragma once

#include "store/damage.h"

/*
 * Writes to `output`, which is new or empty; or if that is NULL, to a temporary file that goes when
 * the store is closed. Adds what could not be saved to `lost`. A loss whose start or end is not
 * known has TIMESTAMP_MIN or TIMESTAMP_MAX there.
 */
struct store *store_repair(const char *path, const char *output, struct damage_list *lost,
                           struct error *error);

/* The same for all that a daemon needs to go on with: everything but samples and summaries. */
struct store *store_carry_over(const char *path, const char *output, struct damage_list *lost,
                               struct error *error);
