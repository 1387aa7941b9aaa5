/*
 * Samples on their way from bmsctl, which has read a file, to the daemon, which need not parse it
 * again. In the numbers of store/codec/bytes.h: the rows; each time less the one before; and then
 * for each column its name's length, its name, and each value less the one before.
 */
#pragma once

#include "core/error.h"
#include "store/codec/block.h"

#define COLUMNS_TYPE "application/x-bmsd-columns"

enum {
    COLUMNS_VALUES_MAX = 2 * BLOCK_VALUES /* at five bytes or less, they fit a request */
};

/* Appends the rows from `begin` up to `end`. */
void columns_write(struct buffer *out, const struct block *block, size_t begin, size_t end);

/* The block starts empty, and is to be freed even on failure. */
bool columns_read(const void *bytes, size_t size, struct block *block, struct error *error);
