#include "formats/logs/byte_log.h"

#include <string.h>

#include "core/hex.h"
#include "formats/can/candump.h"
#include "formats/text/reader.h"

bool byte_log_starts(const void *head, size_t size)
{
    struct text *text = text_from_memory("", head, size);
    const char *line = text_line(text, NULL);
    bool starts = line && strncmp(line, BYTE_LOG_HEADING, strlen(BYTE_LOG_HEADING)) == 0;
    struct error not_text;

    text_close(text, &not_text);
    return starts;
}

enum byte_log_line byte_log_read(const char *line, int64_t *time_ms, struct buffer *bytes)
{
    int64_t time_us;

    line += strspn(line, " \t");
    if (*line == '\0' || *line == '#')
        return BYTE_LOG_COMMENT;
    if (candump_take_time(&line, &time_us) == CANDUMP_NO_TIME ||
        (strncmp(line, "rx ", 3) != 0 && strncmp(line, "tx ", 3) != 0))
        return BYTE_LOG_INVALID;
    line += 3;
    *time_ms = time_us / 1000;

    size_t room = strlen(line) / 2;
    buffer_clear(bytes);
    buffer_commit(bytes, hex_take_bytes(&line, ' ', (uint8_t *)buffer_reserve(bytes, room), room));
    return *line == '\0' ? BYTE_LOG_BYTES : BYTE_LOG_INVALID;
}

void byte_log_write(struct buffer *out, int64_t time_ms, const void *bytes, size_t size, bool sent)
{
    candump_put_time(out, time_ms);
    buffer_puts(out, sent ? " tx " : " rx ");
    hex_put_bytes(buffer_reserve(out, 2 * size), bytes, size);
    buffer_commit(out, 2 * size);
    buffer_putc(out, '\n');
}
