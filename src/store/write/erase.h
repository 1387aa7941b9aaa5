/* Deleting samples because a person asks, along with all that was made from them. */
#pragma once

#include "store/store.h"

struct erasure {
    const char *device;
    int64_t from_ms, to_ms; /* the end is left out */
    int64_t import;         /* only the samples that this one added, whatever their times; or 0 */
    bool dry_run;           /* only count */
};

struct erased {
    int64_t samples;
    int64_t quarter_hours;     /* of summaries whose samples retention had deleted */
    int64_t first_ms, last_ms; /* of both, if there are any; always within the range */
};

/*
 * Works in short transactions, each of which leaves the file consistent, so a daemon can record
 * meanwhile and a second call finishes what a failure has left. Samples that arrive meanwhile stay.
 * The counts are right even on failure.
 */
bool store_erase(struct store *store, const struct erasure *erasure, struct erased *erased,
                 struct error *error);
