/*
 * What a JK-PB board can be asked over Modbus. Each of its three blocks can be had in two ways:
 *
 *   as a record   Writing 0 to the block's trigger register brings the record of jk/record.h, and
 *                 then the ordinary acknowledgement. It changes nothing, but it is a write.
 *   as registers  Function 03 reads the block in parts. Addresses count bytes, and numbers are
 *                 big-endian. The passwords are simply never asked for.
 */
#pragma once

#include "drivers/jk/settings.h"
#include "protocol/modbus/frame.h"

/* The first three are the records, numbered by their types. */
enum jk_pb_request {
    JK_PB_SETTINGS_RECORD = 1,
    JK_PB_LIVE_RECORD,
    JK_PB_IDENTITY_RECORD,
    JK_PB_LIVE_PART, /* and three more */
    JK_PB_SETTINGS_PART = JK_PB_LIVE_PART + 4,
    JK_PB_IDENTITY_PART = JK_PB_SETTINGS_PART + 3,
    JK_PB_ALARMS,
    JK_PB_WRITE,
};

/* A block that is being put together from its parts. Start from zeros. */
struct jk_pb_parts {
    int next; /* the request that continues it, or 0 */
    uint8_t bytes[0x100];
};

/* These return the size of the frame. */
size_t jk_pb_encode(int address, int request, uint8_t frame[MODBUS_FRAME_MAX]);
size_t jk_pb_encode_write(int address, struct jk_setting setting, uint8_t frame[MODBUS_FRAME_MAX]);

/* The request that a message is, or answers; 0 if it is none of the above. */
int jk_pb_request_of(const struct modbus_message *message);

/* The type of the record whose block a request brings, whole or in part; or 0. */
int jk_pb_block_of(int request);

/* Whether a message is certain to hold no password. */
bool jk_pb_is_public(const struct modbus_message *message);

/* Adds the reply for a part. Gives the block, as a record has it, once all have come in order. */
struct span jk_pb_add_part(struct jk_pb_parts *parts, int request, struct span data);
