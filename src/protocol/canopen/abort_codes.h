/* Why an SDO transfer was aborted, after CiA 301. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    ABORT_TOGGLE = 0x05030000,
    ABORT_TIMEOUT = 0x05040000,
    ABORT_COMMAND = 0x05040001,
    ABORT_MEMORY = 0x05040005,
    ABORT_UNSUPPORTED = 0x06010000,
    ABORT_WRITE_ONLY = 0x06010001,
    ABORT_NO_OBJECT = 0x06020000,
    ABORT_LENGTH = 0x06070010,
    ABORT_NO_SUB_INDEX = 0x06090011,
};

const char *abort_meaning(uint32_t code);

/* Whether there is no point in asking for the object again. */
bool abort_is_final(uint32_t code);
