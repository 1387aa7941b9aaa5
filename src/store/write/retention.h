/* Deleting the oldest samples, by age and by size. Summaries and events stay. */
#pragma once

#include "store/db.h"

/*
 * Ages are measured on a clock of retention's own, which no step of the wall clock moves forward.
 * Start with retention_start().
 */
struct retention {
    int64_t offset_ms;      /* that clock, less the monotonic one */
    int64_t wall_offset_ms; /* the same for the wall clock, when last seen */
    int64_t steady_since;   /* the start, or the latest step */
    int64_t earlier_chunk;  /* the id of the last chunk from before the start */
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

/* Either limit may be 0 for none. */
struct retention_outcome retention_apply(struct retention *retention, struct store *store,
                                         int64_t keep_for, int64_t max_size, int64_t now,
                                         int64_t present_ms);
