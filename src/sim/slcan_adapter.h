/* The adapter's side of SLCAN, after the USBtin, with the CANable's letters for CAN FD. */
#pragma once

#include <stddef.h>

#include "core/buffer.h"
#include "core/wire.h"

enum {
    SLCAN_COMMAND_MAX = 1 + 8 + 1 + 2 * CAN_DATA_MAX
};

/* Start from {0}. */
struct slcan_adapter {
    bool open;
    bool listen_only;
    int bitrate;   /* 0 unless the host has chosen one of the standard rates */
    size_t length; /* past SLCAN_COMMAND_MAX if the command is too long */
    char command[SLCAN_COMMAND_MAX];
};

/* Takes a byte from the host, and appends any answer. True if it ends a frame for the bus. */
bool slcan_adapter_take(struct slcan_adapter *adapter, uint8_t byte, struct buffer *answer,
                        struct can_message *frame);

/* Appends the line that tells the host of a frame on the bus. */
void slcan_adapter_report(const struct can_message *frame, struct buffer *out);
