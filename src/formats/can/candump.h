/*
 * What can-utils' candump writes, a frame a line: to a log, or to the screen with any of its flags.
 *
 *   (1535106757.454785) can0 188#0101FFFF
 *     can0  188   [4]  01 01 FF FF
 */
#pragma once

#include "core/buffer.h"
#include "core/wire.h"

enum candump_line {
    CANDUMP_FRAME,
    CANDUMP_OTHER, /* a comment, or a remote, error or CAN XL frame */
    CANDUMP_INVALID,
};

enum candump_clock {
    CANDUMP_NO_TIME,
    CANDUMP_EPOCH,
    CANDUMP_RELATIVE, /* since the first frame or the previous one: a line does not say which */
};

struct candump_entry {
    enum candump_clock clock;
    int64_t time_us;
    const char *interface; /* within the line, and so not terminated */
    size_t interface_length;
    struct can_message frame;
};

enum candump_line candump_read(const char *line, struct candump_entry *entry);

/* Appends a line of a log, marked as sent or received the way `candump -x` does. */
void candump_write(struct buffer *out, int64_t time_ms, const char *interface,
                   const struct can_message *frame, bool sent);

/* The "(seconds.fraction)" with which a line starts. Taking it moves past any blanks after it. */
enum candump_clock candump_take_time(const char **text, int64_t *time_us);
void candump_put_time(struct buffer *out, int64_t time_ms);
