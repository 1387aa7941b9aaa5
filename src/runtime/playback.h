/*
 * Runs a driver over a file, in constant memory. A driver of bytes takes what its board sent, saved
 * as it came, or a byte log. A CAN driver takes candump's output or, if it has a receive_bytes()
 * too, its board's own text log, whose samples it stamps with the time since that log's start.
 */
#pragma once

#include "runtime/playback_request.h"

/* The keys that are playback's own, beside the driver's. */
extern const struct option_spec playback_keys[];

/* The summary is filled even on failure. A file that gives no sample is not one. */
bool playback_run(const struct playback *playback, struct playback_summary *summary,
                  struct error *error);

/* Sets the error to the likeliest reason why a run gave no sample. Always false. */
bool playback_explain_nothing(const struct playback *playback,
                              const struct playback_summary *summary, struct error *error);
