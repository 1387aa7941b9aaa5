/* What the shortest summaries still say of samples that retention has deleted. */
#pragma once

#include "store/codec/summary.h"
#include "store/store.h"

/* The time of the device's newest sample that retention has deleted, or INT64_MIN. */
bool store_read_pruned(struct store *store, const char *device, int64_t *pruned_ms,
                       struct error *error);

/*
 * Visits the quarter hours that start in a range and have a summary, oldest first. `readings` has
 * a tally for each enum reading. `visit` must not use the store.
 */
bool store_read_quarter_hours(struct store *store, const char *device, int64_t from_ms,
                              int64_t to_ms,
                              void (*visit)(void *context, int64_t start_ms,
                                            const struct tally *readings),
                              void *context, struct error *error);
