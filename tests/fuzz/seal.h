/* Repairs the length and checksum of a frame that was tampered with, so that its content is read.
 */
#pragma once

#include "core/buffer.h"

/* Does nothing for a protocol that has neither, or a frame too short to have them. */
void seal(const char *driver, struct buffer *frame);
