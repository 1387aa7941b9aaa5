#include "protocol/framer.h"

#include <string.h>

/* A run of rubbish counts once, and so does a damaged frame with the rest of its bytes. */
static void count_loss(struct framer *framer, enum reject reason)
{
    if (reason != REJECT_NOISE || !framer->lost)
        framer->host->reject(framer->host, reason);
    framer->lost = true;
}

static void take_frames(struct framer *framer, bool more_may_come)
{
    struct span rest = {framer->bytes, framer->size};

    while (rest.size > 0) {
        struct scan scan =
            framer->scan ? framer->scan(rest) : framer->scan_in_context(framer->state, rest);

        if (scan.verdict == SCAN_FRAME) {
            framer->lost = false;
            framer->take(framer->state, span_part(rest, 0, scan.size));
            rest = span_from(rest, scan.size);
            continue;
        }
        if (scan.verdict == SCAN_SHORT && more_may_come && rest.size < FRAME_MAX)
            break;
        /* Only one byte goes, since a whole frame may start inside a damaged one. */
        count_loss(framer, scan.verdict == SCAN_BAD ? scan.reason : REJECT_LENGTH);
        rest = span_from(rest, 1);
    }
    memmove(framer->bytes, framer->bytes + framer->size - rest.size, rest.size);
    framer->size = rest.size;
}

void framer_feed(struct framer *framer, const uint8_t *bytes, size_t size)
{
    while (size > 0) {
        size_t part = MIN(size, FRAME_MAX - framer->size);

        memcpy(framer->bytes + framer->size, bytes, part);
        framer->size += part;
        bytes += part;
        size -= part;
        take_frames(framer, true);
    }
}

void framer_flush(struct framer *framer)
{
    take_frames(framer, false);
    framer_clear(framer);
}

void framer_clear(struct framer *framer)
{
    framer->size = 0;
    framer->lost = false;
}
