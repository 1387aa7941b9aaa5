/*
 * The blocks of VE.Direct's text protocol:
 *
 *   CR LF label TAB value   CR LF label TAB value   ...   CR LF Checksum TAB one byte
 *
 * The bytes of a block sum to 0 mod 256, and the last can be any byte. Anywhere else, a colon
 * starts a message of the HEX protocol, which runs to the next LF and is no part of the block.
 */
#pragma once

#include "protocol/framer.h"

enum {
    VEDIRECT_TEXT_MAX = 2048 /* twice what the protocol allows */
};

/* A block without its HEX messages. {0} is one that has not come. */
struct vedirect_block {
    size_t size;
    uint8_t text[VEDIRECT_TEXT_MAX];
};

/* Both blocks and the HEX messages between them are frames. */
struct scan vedirect_scan(struct span bytes);

/* False if the frame is a HEX message. */
bool vedirect_unpack(struct span frame, struct vedirect_block *block);

/* False if the block has no such field. */
bool vedirect_find(const struct vedirect_block *block, const char *label, struct span *value);
