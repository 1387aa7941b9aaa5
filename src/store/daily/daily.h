/*
 * Results that are made from a device's samples, one for each UTC day, and that outlive them. A day
 * is made again whenever it gains samples. docs/storage.md has the rules.
 */
#pragma once

#include "store/daily/kind.h"
#include "store/store.h"

/*
 * Visits the results of the days that overlap a range, oldest first. Those that are not stored yet
 * are made from the samples, and nothing is written, so this is whole for any file. `visit` must
 * not use the store.
 */
bool daily_read(struct store *store, const struct daily_kind *kind, const char *device,
                int64_t from_ms, int64_t to_ms,
                void (*visit)(void *context, const struct daily_result *result), void *context,
                struct error *error);

/*
 * Stores the results of the days that have gained samples, but for the day that `skip_ms` is in,
 * which may be NEVER. After a failure, the next call goes on from what was stored. Sets *changed if
 * it stores any.
 */
bool daily_update(struct store *store, const struct daily_kind *kind, const char *device,
                  int64_t skip_ms, bool *changed, struct error *error);
