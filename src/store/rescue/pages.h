/*
 * The pages of a database and its log, read without SQLite, which gives up on a whole file or table
 * at the first bad page. The format is that of sqlite.org/fileformat.html. Nothing is written.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/buffer.h"
#include "core/error.h"

/* The file's header, which begins page 1, by offset. */
enum {
    HEADER_PAGE_SIZE = 16,
    HEADER_USER_VERSION = 60,
    HEADER_APPLICATION_ID = 68,
    HEADER_BYTES = 100,
};

struct pages {
    int fd;
    size_t size;    /* of a page */
    uint32_t count; /* they are numbered from 1 */
    struct buffer log;
    uint32_t *frames; /* by page: its latest committed frame in the log, from 1; or 0 */
};

bool pages_open(struct pages *pages, const char *path, struct error *error);
void pages_close(struct pages *pages);

/* Gives zeros for what is missing or cannot be read. */
void pages_read(const struct pages *pages, uint32_t number, uint8_t *page);

static inline uint32_t big_endian(const uint8_t *bytes, size_t size)
{
    uint32_t number = 0;

    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes[i];
    return number;
}
