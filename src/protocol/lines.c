#include "protocol/lines.h"

void lines_clear(struct lines *lines)
{
    lines->skipping = false;
    lines->length = 0;
}

void lines_flush(struct lines *lines)
{
    lines->text[lines->length] = '\0';
    if (lines->length > 0 && !lines->skipping)
        lines->take(lines->state, lines->text);
    lines_clear(lines);
}

void lines_feed(struct lines *lines, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\n' || bytes[i] == '\r') {
            lines_flush(lines);
        } else if (lines->length < LINE_BYTES_MAX) {
            lines->text[lines->length++] = (char)(bytes[i] ? bytes[i] : '?');
        } else if (!lines->skipping) {
            lines->skipping = true;
            lines->host->reject(lines->host, REJECT_LENGTH);
        }
    }
}
