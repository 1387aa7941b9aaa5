/*
 * The traffic of a serial line with its times, as `bmsctl record` writes it. The first line tells
 * it from bytes that were saved as they came.
 *
 *   # bmsd byte log
 *   (1767268800.120000) tx DDA50300FFFD77
 *   (1767268800.153000) rx DD03001B17
 */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

#define BYTE_LOG_HEADING "# bmsd byte log"

enum byte_log_line {
    BYTE_LOG_BYTES,
    BYTE_LOG_COMMENT,
    BYTE_LOG_INVALID,
};

/* Whether a file that starts with these bytes is one, in whatever encoding it was saved. */
bool byte_log_starts(const void *head, size_t size);

/* Replaces the content of `bytes`. */
enum byte_log_line byte_log_read(const char *line, int64_t *time_ms, struct buffer *bytes);

void byte_log_write(struct buffer *out, int64_t time_ms, const void *bytes, size_t size, bool sent);
