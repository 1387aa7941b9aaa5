#include "protocol/canopen/abort_codes.h"

#include <stddef.h>

#include "core/macros.h"

static const struct {
    uint32_t code;
    const char *meaning;
} meanings[] = {
    {ABORT_TOGGLE, "a segment came out of turn"},
    {ABORT_TIMEOUT, "the transfer timed out"},
    {ABORT_COMMAND, "the command was not expected"},
    {ABORT_MEMORY, "there is no room for so much data"},
    {ABORT_UNSUPPORTED, "that access is not supported"},
    {ABORT_WRITE_ONLY, "the object is write-only"},
    {0x06010002, "the object is read-only"},
    {ABORT_NO_OBJECT, "there is no such object"},
    {0x06040041, "the object cannot be mapped to a PDO"},
    {0x06040042, "the PDO would be too long"},
    {0x06040043, "the value conflicts with another parameter"},
    {0x06040047, "the value conflicts with the device's internals"},
    {0x06060000, "the hardware failed"},
    {ABORT_LENGTH, "the length is wrong"},
    {0x06070012, "the data is too long"},
    {0x06070013, "the data is too short"},
    {ABORT_NO_SUB_INDEX, "there is no such sub-index"},
    {0x06090030, "the value is not valid"},
    {0x06090031, "the value is too high"},
    {0x06090032, "the value is too low"},
    {0x06090036, "the maximum would be below the minimum"},
    {0x060a0023, "no SDO connection is free"},
    {0x08000020, "the value cannot be stored"},
    {0x08000021, "the value cannot be stored under local control"},
    {0x08000022, "the value cannot be stored in the device's present state"},
    {0x08000023, "the device has no object dictionary"},
    {0x08000024, "there is no data at present"},
};

const char *abort_meaning(uint32_t code)
{
    for (size_t i = 0; i < COUNT(meanings); i++)
        if (meanings[i].code == code)
            return meanings[i].meaning;
    return "no reason is given";
}

bool abort_is_final(uint32_t code)
{
    return code == ABORT_NO_OBJECT || code == ABORT_NO_SUB_INDEX || code == ABORT_UNSUPPORTED ||
           code == ABORT_WRITE_ONLY;
}
