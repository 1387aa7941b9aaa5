/*
 * The records of JK's boards for up to 32 cells, which are the same on RS485 and on Bluetooth.
 *
 *   55 AA EB 90  TYPE  COUNTER  BLOCK (293 bytes)  SUM
 *
 * Numbers are little-endian, and the sum is the low byte of all that comes before it. Offsets here
 * and in settings.h count from the start of the block.
 */
#pragma once

#include "protocol/framer.h"

enum {
    JK_RECORD_SIZE = 300,
    JK_IDENTITY_PUBLIC_SIZE = 0x28, /* serial numbers, owners' texts and passwords follow */
};

enum jk_record_type {
    JK_SETTINGS = 1,
    JK_LIVE,
    JK_IDENTITY,
};

/* Whether the bytes start with a record's header, or with as much of it as there is. */
bool jk_record_begins(struct span bytes);
struct scan jk_record_scan(struct span bytes);

int jk_record_type(struct span record);
struct span jk_record_block(struct span record);

/* A sound record without the secrets. Nothing else is to be kept or shown. */
struct span jk_record_redact(struct span record, uint8_t copy[JK_RECORD_SIZE]);

/* False for a block that describes no battery. */
bool jk_live_read(struct span block, struct sample *sample);

/* The size of the number at an even offset of the live block: 1 where two bytes lie together. */
size_t jk_live_width(size_t offset);

void jk_identify(struct driver_host *host, struct span block);
