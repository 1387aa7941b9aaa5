/*
 * Adding samples, within a transaction. Each commit adds to the small chunks in `recent`. Once
 * those make up a block they are sealed: coded again as one chunk, which is far smaller, and
 * tallied.
 */
#pragma once

#include "store/db.h"

/* In both, the block has rows, and its times never fall and span less than BLOCK_SPAN. */
void append_recent(struct store *store, int64_t device, const struct block *block);

/* Leaves the derived columns in the block. */
void append_sealed(struct store *store, int64_t device, struct block *block);

/* Stores a chunk and nothing else, as for samples that are in the summaries already. */
void put_sealed(struct store *store, int64_t device, int64_t number, int64_t dated_ms,
                const struct block *block);

void seal_device(struct store *store, int64_t device);

/* Seals the recent samples of every device that has some from before a time. */
void seal_recent(struct store *store, int64_t before_ms);
