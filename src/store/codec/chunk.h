/* A block as it is stored. docs/storage.md has the format. */
#pragma once

#include "store/codec/block.h"

/* How one database numbers the fields. */
struct channel_ids {
    uint16_t id_of_field[FIELD_LIMIT]; /* 0 if it has none yet */
    uint16_t field_of_id[CHANNEL_ID_LIMIT];
    unsigned last_id; /* they run from 1, without holes */
};

/* Which fields some samples have. Start from {0}. */
struct outline {
    uint64_t blocks, rows;
    uint32_t some[FIELD_COUNT]; /* the number of blocks in which any row has the field */
    uint32_t all[FIELD_COUNT];  /* and in which every row has it */
};

/* Replaces the content of `out`. The block has rows, and each of its fields has an id. */
void chunk_encode(struct buffer *out, const struct block *block, const struct channel_ids *ids);

/* Replaces the content of the block. False if the bytes are not a chunk. */
bool chunk_decode(struct bytes in, const struct channel_ids *ids, struct block *block);

/* Adds a chunk to an outline, without decoding its values. */
bool chunk_outline(struct bytes in, const struct channel_ids *ids, struct outline *outline);

/* Adds the rows from `begin` up to `end`. */
void block_outline(const struct block *block, size_t begin, size_t end, struct outline *outline);
