#include "drivers/vedirect/block.h"

#include <stdio.h>
#include <string.h>

#include "core/hex.h"

enum {
    HEX_START = ':',
    HEX_MAX = 256,
    LEAD_MAX = 16,
};

/*
 * Blocks are known by their first field. Were any field to do, each would give a damaged block
 * another chance in 256 of passing. Only the oldest monitors start with the voltage.
 */
static const char live_start[] = "\r\nPID\t", history_start[] = "\r\nH1\t", old_start[] = "\r\nV\t";
static const char last_field[] = "\r\nChecksum\t";

static bool ends_with(const struct vedirect_block *block, const char *text)
{
    size_t size = strlen(text);

    return block->size >= size && memcmp(block->text + block->size - size, text, size) == 0;
}

static bool may_start_with(const struct vedirect_block *block, const char *text)
{
    return memcmp(block->text, text, MIN(block->size, strlen(text))) == 0;
}

static bool has_sound_start(const struct vedirect_block *block)
{
    return may_start_with(block, live_start) || may_start_with(block, history_start) ||
           may_start_with(block, old_start);
}

static bool has_run_into_next(const struct vedirect_block *block)
{
    return block->size > strlen(live_start) &&
           (ends_with(block, live_start) || ends_with(block, history_start));
}

static struct scan take_block(struct span bytes, struct vedirect_block *block)
{
    size_t hex_size = 0;
    uint8_t sum = 0;

    block->size = 0;
    for (size_t i = 0; i < bytes.size; i++) {
        uint8_t byte = bytes.data[i];

        if (ends_with(block, last_field))
            return (uint8_t)(sum + byte) == 0 ? scan_frame(i + 1) : scan_bad(REJECT_CHECKSUM);
        if (block->size == VEDIRECT_TEXT_MAX || hex_size == HEX_MAX)
            return scan_bad(REJECT_LENGTH);
        if (hex_size > 0 || byte == HEX_START) {
            hex_size = byte == '\n' ? 0 : hex_size + 1;
            continue;
        }
        block->text[block->size++] = byte;
        sum += byte;
        if (block->size <= strlen(live_start) && !has_sound_start(block))
            return scan_bad(REJECT_NOISE);
        if (byte == '\t' && has_run_into_next(block))
            return scan_bad(REJECT_LENGTH);
    }
    return scan_short();
}

/* Between blocks it has to look like one, or a colon among noise would swallow a block's start. */
static struct scan scan_hex(struct span bytes)
{
    for (size_t i = 1; i < bytes.size; i++) {
        if (bytes.data[i] == '\n' && i > 1)
            return scan_frame(i + 1);
        if (i == HEX_MAX || hex_digit((char)bytes.data[i]) < 0)
            return scan_bad(REJECT_NOISE);
    }
    return scan_short();
}

struct scan vedirect_scan(struct span bytes)
{
    struct vedirect_block block;

    return bytes.data[0] == HEX_START ? scan_hex(bytes) : take_block(bytes, &block);
}

bool vedirect_unpack(struct span frame, struct vedirect_block *block)
{
    return frame.data[0] != HEX_START && take_block(frame, block).verdict == SCAN_FRAME;
}

bool vedirect_find(const struct vedirect_block *block, const char *label, struct span *value)
{
    char lead[LEAD_MAX];
    size_t lead_size = (size_t)snprintf(lead, sizeof lead, "\r\n%s\t", label);
    const uint8_t *start = memmem(block->text, block->size, lead, lead_size);

    *value = (struct span){0};
    if (!start)
        return false;
    start += lead_size;

    const uint8_t *end = memmem(start, block->text + block->size - start, "\r\n", 2);

    if (end)
        *value = (struct span){start, end - start};
    return true;
}
