#include "protocol/modbus/image.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

void image_open(struct register_image *image, const struct dialect *dialect)
{
    *image = (struct register_image){dialect};
    for (size_t i = 0; i < dialect->block_count; i++)
        image->blocks[i] = xcalloc(dialect->blocks[i].range.count, sizeof(struct register_slot));
}

void image_close(struct register_image *image)
{
    for (size_t i = 0; i < MAP_BLOCK_MAX; i++)
        free(image->blocks[i]);
}

void image_clear(struct register_image *image)
{
    for (size_t i = 0; i < image->dialect->block_count; i++)
        memset(image->blocks[i], 0,
               image->dialect->blocks[i].range.count * sizeof(struct register_slot));
}

/* NULL for a register that is in no block. */
static struct register_slot *slot_at(const struct register_image *image, enum modbus_function table,
                                     size_t address)
{
    const struct map_block *block = dialect_block(image->dialect, table, (unsigned)address);

    return block ? &image->blocks[block - image->dialect->blocks][address - block->range.first]
                 : NULL;
}

bool image_put(struct register_image *image, struct register_range range, struct span data,
               int64_t now)
{
    bool taken = false;

    for (size_t i = 0; i < range.count; i++) {
        struct register_slot *slot = slot_at(image, range.table, range.first + i);
        uint16_t value = modbus_value(data, i, modbus_counts_bits(range.table));

        if (slot)
            *slot = (struct register_slot){value, true, true, true, now};
        taken |= slot != NULL;
    }
    return taken;
}

void image_end_round(struct register_image *image, bool reported)
{
    for (size_t i = 0; i < image->dialect->block_count; i++) {
        const struct map_block *block = &image->dialect->blocks[i];

        for (size_t j = 0; j < block->range.count && (reported || !block->rare); j++)
            image->blocks[i][j].news = false;
    }
}

void image_expire(struct register_image *image, int64_t before)
{
    for (size_t i = 0; i < image->dialect->block_count; i++) {
        const struct map_block *block = &image->dialect->blocks[i];

        for (size_t j = 0; j < block->range.count && !block->rare; j++)
            image->blocks[i][j].current &= image->blocks[i][j].heard_at >= before;
    }
}

bool image_has_news(const struct register_image *image, struct register_range range, bool with_rare)
{
    for (unsigned address = range.first; address < range.first + range.count; address++) {
        const struct map_block *block = dialect_block(image->dialect, range.table, address);

        if (block && (with_rare || !block->rare) && slot_at(image, range.table, address)->news)
            return true;
    }
    return false;
}

bool image_round_begun(const struct register_image *image)
{
    for (size_t i = 0; i < image->dialect->block_count; i++)
        if (image_has_news(image, image->dialect->blocks[i].range, false))
            return true;
    return false;
}

bool image_round_complete(const struct register_image *image)
{
    for (size_t i = 0; i < image->dialect->block_count; i++) {
        const struct map_block *block = &image->dialect->blocks[i];
        bool expected = !block->rare && (!block->optional || image->blocks[i]->ever_heard);

        if (expected && !image_has_news(image, block->range, false))
            return false;
    }
    return true;
}

bool image_lacks(const struct register_image *image, const struct register_source *source)
{
    struct register_range range = source->range;

    return dialect_block(image->dialect, range.table, range.first)->optional &&
           !slot_at(image, range.table, range.first)->ever_heard;
}

bool image_get(const struct register_image *image, const struct register_source *source,
               size_t index, uint32_t *bits)
{
    bool of_coils = modbus_counts_bits(source->range.table);
    unsigned each = of_coils ? 1 : 16, slots = MAX(source->width / each, 1);
    size_t first = source->range.first + index * source->width / each;

    *bits = 0;
    for (unsigned i = 0; i < slots; i++) {
        const struct register_slot *slot = slot_at(image, source->range.table, first + i);
        unsigned place = of_coils || source->low_word_first ? i : slots - 1 - i;

        if (!slot->current)
            return false;
        *bits |= (uint32_t)slot->value << place * each;
    }
    if (source->width < each && index % 2 == 0)
        *bits >>= 8;
    *bits = low_bits(*bits >> source->first_bit, source->bit_count);
    return true;
}
