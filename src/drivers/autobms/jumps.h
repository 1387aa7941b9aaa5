/*
 * Without a checksum, a frame that has lost a digit (3712 read as 372) still parses. What gives it
 * away is a jump that no battery makes in a second, and that the next frame takes back. A flag or
 * the output switch that changes with nothing else to bear it out counts as such a jump.
 */
#pragma once

#include "drivers/autobms/frame.h"

/* Whether `frame` jumps away from `before`, with no flag of the board's to bear that out. */
bool autobms_jumps(const struct autobms_frame *before, const struct autobms_frame *frame);

/* Whether `after` takes such a jump back. */
bool autobms_jump_refuted(const struct autobms_frame *before, const struct autobms_frame *frame,
                          const struct autobms_frame *after);

/* What to compare the first frame with: itself, but for cells that are a digit short. */
struct autobms_frame autobms_expected(const struct autobms_frame *first);
