/* Repairs the length and checksum of a frame that was tampered with, so that its content is read.
 */
#pragma once

#include "core/buffer.h"

struct seal;

/* `checksum` is as a driver's file in tests/drivers names it. An unknown one fails the test. */
const struct seal *seal_find(const char *checksum);

/* Does nothing for a protocol that has neither, or a frame too short to have them. */
void seal_frame(const struct seal *seal, struct buffer *frame);
