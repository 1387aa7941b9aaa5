/*
 * What is known of the registers in one dialect's blocks. Each has its own age, since another
 * master reads whichever ranges it likes, as often as it likes.
 */
#pragma once

#include "protocol/modbus/map.h"

struct register_slot {
    uint16_t value;
    bool ever_heard;
    bool current;
    bool news; /* it has not been in a sample */
    int64_t heard_at;
};

struct register_image {
    const struct dialect *dialect;
    struct register_slot *blocks[MAP_BLOCK_MAX];
};

void image_open(struct register_image *image, const struct dialect *dialect);
void image_close(struct register_image *image);

/* Forgets all that was heard. */
void image_clear(struct register_image *image);

/* Takes the data of a reply. False if none of it lies in a block. */
bool image_put(struct register_image *image, struct register_range range, struct span data,
               int64_t now);

/* A round has ended. What is in rare blocks stays news until it has been `reported`. */
void image_end_round(struct register_image *image, bool reported);

/* What was heard before a time is no longer current, unless its block is rare. */
void image_expire(struct register_image *image, int64_t before);

/* Whether a register of the range is news. Those in rare blocks count only `with_rare`. */
bool image_has_news(const struct register_image *image, struct register_range range,
                    bool with_rare);

/* Whether any block but the rare ones has news, and whether each of the required ones has. */
bool image_round_begun(const struct register_image *image);
bool image_round_complete(const struct register_image *image);

/* Whether it is in an optional block, and has never been heard. */
bool image_lacks(const struct register_image *image, const struct register_source *source);

/* The bits of one of a source's numbers. False if they are not current. */
bool image_get(const struct register_image *image, const struct register_source *source,
               size_t index, uint32_t *bits);
