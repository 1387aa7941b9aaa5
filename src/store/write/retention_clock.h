/*
 * The clock by which retention measures ages. It keeps pace with the monotonic clock, and so lags
 * behind a wall clock that has jumped forward, whether the daemon was running then or not. It makes
 * up the lag only after `keep_for`, when all that was stored before the jump is old in any case.
 *
 * In these calls `now` is the monotonic clock, and `present_ms` is the wall clock.
 */
#pragma once

#include "store/db.h"

/* A time before the year 2001 comes from a clock that was never set. */
#define CLOCK_SET_MS INT64_C(978307200000)

struct retention_clock {
    int64_t offset_ms;      /* this clock, less the monotonic one */
    int64_t wall_offset_ms; /* the same for the wall clock, when last seen */
    int64_t stop_ms;        /* how long the daemon seems to have been stopped, until it is judged */
    int64_t lag_ms;         /* the least by which it has been behind the wall clock, */
    int64_t lag_since_ms;   /* since this time of its own */
};

/* Goes on from where the file says that it stopped. */
void retention_clock_start(struct retention_clock *clock, struct store *store, int64_t now,
                           int64_t present_ms);

void retention_clock_note_step(struct retention_clock *clock, int64_t now, int64_t present_ms);

/* Saves the clock, and returns the time before which samples are too old, or INT64_MIN. */
int64_t retention_clock_cutoff(struct retention_clock *clock, struct store *store, int64_t keep_for,
                               int64_t now, int64_t present_ms);
