#include "store/rescue/pages.h"

#include <byteswap.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"
#include "store/schema.h"

enum {
    PAGE_SIZE_MIN = 512,
    PAGE_SIZE_MAX = 65536,
    READ_BYTES = 256 * 1024,
};

/* The log's header, and then each frame's, by offset. */
enum {
    LOG_MAGIC = 0x377f0682, /* plus 1 if the checksums are of big-endian words */
    LOG_PAGE_SIZE = 8,
    LOG_SALT = 16,
    LOG_CHECKSUM = 24,
    LOG_HEADER_BYTES = 32,

    FRAME_PAGES_AFTER_COMMIT = 4, /* 0 if it is not the last of its transaction */
    FRAME_SALT = 8,
    FRAME_CHECKSUM = 16,
    FRAME_HEADER_BYTES = 24,
    SALT_BYTES = 8,
};

static bool is_page_size(size_t size)
{
    return size >= PAGE_SIZE_MIN && size <= PAGE_SIZE_MAX && (size & (size - 1)) == 0;
}

/* Page 2 is the first pointer map, which begins by calling page 3 a root. */
static size_t find_page_size(int fd)
{
    static const uint8_t root_entry[] = {1, 0, 0, 0, 0};
    uint8_t bytes[sizeof root_entry] = {0};

    if (pread(fd, bytes, sizeof bytes, SCHEMA_PAGE_SIZE) == sizeof bytes &&
        memcmp(bytes, root_entry, sizeof bytes) == 0)
        return SCHEMA_PAGE_SIZE;
    if (pread(fd, bytes, 2, HEADER_PAGE_SIZE) != 2)
        return SCHEMA_PAGE_SIZE;

    size_t size = big_endian(bytes, 2) == 1 ? PAGE_SIZE_MAX : big_endian(bytes, 2);
    return is_page_size(size) ? size : SCHEMA_PAGE_SIZE;
}

/* A daemon may begin the log anew meanwhile, which changes its header. */
static void load_log(struct buffer *log, const char *db_path)
{
    char *real_path = realpath(db_path, NULL);
    char *path = xasprintf("%s-wal", real_path ? real_path : db_path), header[LOG_HEADER_BYTES];
    int fd = open(path, O_RDONLY | O_CLOEXEC);

    do {
        buffer_clear(log);
        for (ssize_t size; (size = pread(fd, buffer_reserve(log, READ_BYTES), READ_BYTES,
                                         (off_t)log->length)) > 0;)
            buffer_commit(log, (size_t)size);
    } while (pread(fd, header, sizeof header, 0) == sizeof header &&
             memcmp(header, log->data, sizeof header) != 0);
    if (fd >= 0)
        close(fd);
    free(path);
    free(real_path);
}

struct log_checksum {
    bool big_endian;
    uint32_t sums[2];
};

static void add_words(struct log_checksum *checksum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size / 4; i++) {
        uint32_t word = big_endian(bytes + 4 * i, 4);

        checksum->sums[i % 2] +=
            (checksum->big_endian ? word : bswap_32(word)) + checksum->sums[1 - i % 2];
    }
}

static bool matches(const struct log_checksum *checksum, const uint8_t *stored)
{
    return checksum->sums[0] == big_endian(stored, 4) &&
           checksum->sums[1] == big_endian(stored + 4, 4);
}

static const uint8_t *frame_at(const struct pages *pages, uint32_t frame)
{
    return (const uint8_t *)pages->log.data + LOG_HEADER_BYTES +
           (frame - 1) * (FRAME_HEADER_BYTES + pages->size);
}

static uint32_t count_committed_frames(const struct pages *pages)
{
    const uint8_t *header = (const uint8_t *)pages->log.data;
    uint32_t committed = 0;

    if (pages->log.length < LOG_HEADER_BYTES || (big_endian(header, 4) & ~1U) != LOG_MAGIC ||
        big_endian(header + LOG_PAGE_SIZE, 4) != pages->size)
        return 0;

    struct log_checksum checksum = {big_endian(header, 4) & 1};
    size_t frames = (pages->log.length - LOG_HEADER_BYTES) / (FRAME_HEADER_BYTES + pages->size);
    add_words(&checksum, header, LOG_CHECKSUM);
    for (uint32_t number = 1; number <= frames; number++) {
        const uint8_t *frame = frame_at(pages, number);

        add_words(&checksum, frame, FRAME_SALT);
        add_words(&checksum, frame + FRAME_HEADER_BYTES, pages->size);
        if (memcmp(frame + FRAME_SALT, header + LOG_SALT, SALT_BYTES) != 0 ||
            !matches(&checksum, frame + FRAME_CHECKSUM))
            break;
        if (big_endian(frame + FRAME_PAGES_AFTER_COMMIT, 4) != 0)
            committed = number;
    }
    return committed;
}

bool pages_open(struct pages *pages, const char *path, struct error *error)
{
    struct stat status;

    *pages = (struct pages){.fd = open(path, O_RDONLY | O_CLOEXEC)};
    if (pages->fd < 0)
        return fail(error, ERROR_FAILED, "cannot open %s: %m", path);
    pages->size = find_page_size(pages->fd);
    load_log(&pages->log, path);

    uint32_t frames = count_committed_frames(pages);
    if (frames > 0)
        pages->count = big_endian(frame_at(pages, frames) + FRAME_PAGES_AFTER_COMMIT, 4);
    else if (fstat(pages->fd, &status) == 0)
        pages->count = (uint32_t)(((uint64_t)status.st_size + pages->size - 1) / pages->size);
    pages->frames = xcalloc((size_t)pages->count + 1, sizeof *pages->frames);
    for (uint32_t frame = 1; frame <= frames; frame++) {
        uint32_t number = big_endian(frame_at(pages, frame), 4);

        if (number <= pages->count)
            pages->frames[number] = frame;
    }
    return true;
}

void pages_close(struct pages *pages)
{
    if (pages->fd >= 0)
        close(pages->fd);
    buffer_free(&pages->log);
    free(pages->frames);
}

void pages_read(const struct pages *pages, uint32_t number, uint8_t *page)
{
    ssize_t size = 0;

    if (number >= 1 && number <= pages->count) {
        if (pages->frames[number] != 0) {
            memcpy(page, frame_at(pages, pages->frames[number]) + FRAME_HEADER_BYTES, pages->size);
            return;
        }
        size = pread(pages->fd, page, pages->size, (off_t)(number - 1) * (off_t)pages->size);
    }
    size = MAX(size, 0);
    memset(page + size, 0, pages->size - (size_t)size);
}
