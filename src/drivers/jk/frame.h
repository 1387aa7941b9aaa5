/*
 * JK's frames, big-endian:
 *
 *   4E 57  length - 2 (2)  terminal (4)  command  sender  kind  fields  record (4)  68  sum (4)
 *
 * The sum covers all before it, and only its low two bytes count. A field is a tag and a value.
 * Only the cells carry their own length, and tags also occur inside values, so the fields can only
 * be walked in order, up to the first unknown tag. One of them is the owner's password.
 */
#pragma once

#include "protocol/poller.h"

enum {
    JK_READ_ALL = 0x06,
    JK_CELLS = 0x79,
    JK_TAG_END = 0xc1,
};

/* The value of each tag; empty for those that were not found. */
struct jk_fields {
    struct span values[JK_TAG_END];
    size_t walked; /* bytes up to the first that is not understood */
};

struct scan jk_scan(struct span bytes);
bool jk_is_request(struct span frame);

/* The part of a frame that holds its fields. */
struct span jk_body(struct span frame);
void jk_walk(struct span body, struct jk_fields *fields);

/* Copies a frame, with zeros for what is secret or not understood, and a checksum to match. */
struct span jk_redact(struct span frame, uint8_t copy[POLL_REPLY_MAX]);

void jk_read_all(struct poll_request *request);
