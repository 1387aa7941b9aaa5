/* The adapter's side of an ICP DAS I-7565, whose channel is always open. */
#pragma once

#include "core/buffer.h"
#include "core/can_id.h"

enum {
    I7565_COMMAND_MAX = 1 + 8 + 1 + 2 * CAN_CLASSIC_DATA_MAX
};

/* Start from {0}. */
struct i7565_adapter {
    size_t length; /* past I7565_COMMAND_MAX if the command is too long */
    char command[I7565_COMMAND_MAX + 1];
};

/* Takes a byte from the host, and appends any refusal. True if it ends a frame for the bus. */
bool i7565_adapter_take(struct i7565_adapter *adapter, uint8_t byte, struct buffer *answer,
                        struct can_message *frame);

/* Appends the line that tells the host of a frame on the bus. It cannot hear CAN FD. */
void i7565_adapter_report(const struct can_message *frame, struct buffer *out);
