/* Deleting the oldest samples, by age and by size. Summaries and events stay. */
#pragma once

#include "store/write/retention_clock.h"

/* Start with retention_start(). */
struct retention {
    struct retention_clock clock;
    int64_t earlier_chunk; /* the id of the last chunk from before the start */
};

struct retention_limits {
    int64_t keep_for, max_size; /* either may be 0 for none */
    int chunks;                 /* the most to delete in one transaction */
    int daily_kinds;            /* as in struct recorder_settings */
};

struct retention_outcome {
    int64_t samples; /* deleted */
    int64_t unsent;  /* the most of them that any one feed had not sent */
    bool unfinished; /* there is more to delete, in another transaction */
    bool too_large;  /* the file is past its size, with no sample left to delete */
};

/* All of these run within a transaction. `now` is monotonic, and `present_ms` is the wall clock. */

void retention_start(struct retention *retention, struct store *store, int64_t now,
                     int64_t present_ms);

/* Samples taken before a step forward are younger than their times say. */
void retention_note_step(struct retention *retention, struct store *store, int64_t step_ms,
                         int64_t now, int64_t present_ms);

struct retention_outcome retention_apply(struct retention *retention, struct store *store,
                                         struct retention_limits limits, int64_t now,
                                         int64_t present_ms);
