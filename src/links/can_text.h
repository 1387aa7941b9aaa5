/* CAN frames as serial adapters and socketcand spell them. There is no I/O here. */
#pragma once

#include <stddef.h>

#include "core/can_id.h"

#define SLCAN_LINE_ENDS "\r\n\a" /* a refusal is a BEL, with no CR after it */
#define I7565_LINE_ENDS "\r\n"
#define SOCKETCAND_LINE_ENDS ">"

enum {
    CAN_LINE_MAX = 256, /* with the NUL; the longest frame is well below it */
};

enum can_line {
    CAN_LINE_FRAME,
    CAN_LINE_HELLO,
    CAN_LINE_ACCEPTED,
    CAN_LINE_REFUSED,
    CAN_LINE_BUS_ERROR,
    CAN_LINE_BUS_OFF,
    CAN_LINE_OTHER, /* in order, but of no use here */
    CAN_LINE_GARBLED,
};

/* Start from {0}. */
struct line_splitter {
    char line[CAN_LINE_MAX];
    size_t length;
};

/* True when `line` is whole, without its end. One too long, or with a NUL, reads as garbled. */
bool line_splitter_put(struct line_splitter *splitter, uint8_t byte, const char *ends);

/* These fill the frame for CAN_LINE_FRAME. */
enum can_line slcan_read(const char *line, struct can_message *frame);
enum can_line i7565_read(const char *line, struct can_message *frame);
enum can_line socketcand_read(const char *line, struct can_message *frame);

/* With its end. */
struct can_line_text {
    char text[CAN_LINE_MAX];
};
struct can_line_text slcan_write(const struct can_message *frame);
struct can_line_text i7565_write(const struct can_message *frame); /* not for CAN FD */
struct can_line_text socketcand_write(const struct can_message *frame);
