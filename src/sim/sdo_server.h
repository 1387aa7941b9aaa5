/* The server's side of CANopen SDO, for emulated nodes: expedited and segmented, in both ways. */
#pragma once

#include "sim/emulator.h"

enum {
    OBJECT_VALUE_MAX = 64
};

/* Abort codes that a dictionary may answer with. */
enum {
    SERVED_OK = 0,
    SERVED_READ_ONLY = 0x06010002,
    SERVED_NO_OBJECT = 0x06020000,
    SERVED_WRONG_LENGTH = 0x06070010,
    SERVED_TOO_LONG = 0x06070012,
};

/* An object's index and sub-index in one number, which can be a case label. */
#define OBJECT(index, sub) ((index) << 8 | (sub))

struct object_value {
    size_t size;
    uint8_t bytes[OBJECT_VALUE_MAX];
};

/* An emulator puts this first in its state, and fills in the first four members. */
struct sdo_server {
    struct emulator_host *host;
    int node;
    uint32_t (*read)(void *state, uint32_t object, struct object_value *value);
    uint32_t (*write)(void *state, uint32_t object, const struct object_value *value);

    enum {
        SERVER_IDLE,
        SERVER_SENDING,
        SERVER_RECEIVING,
    } phase;
    uint32_t object;
    struct object_value value;
    size_t position;
    uint8_t toggle;
};

/* Reads `node`, or `address`. */
bool sdo_server_configure(struct sdo_server *server, const struct options *options,
                          struct error *error);

bool sdo_server_is_asked(const struct sdo_server *server, const struct can_message *frame);

/* Answers a frame that asks it something, as the standard has it. */
void sdo_server_answer(struct sdo_server *server, const struct can_message *frame);

/* For a board with manners of its own: the pieces of an expedited transfer. */
uint32_t sdo_server_object(const struct can_message *frame);
void sdo_server_reply(const struct sdo_server *server, uint8_t command, uint32_t object,
                      uint32_t number);
void sdo_server_note_write(const struct sdo_server *server, uint32_t object,
                           const struct object_value *value);

/* Between little-endian bytes and numbers. */
struct object_value served_number(int64_t number, size_t size);
uint32_t served_as_number(const struct object_value *value);
struct object_value served_bytes(const void *bytes, size_t size);
