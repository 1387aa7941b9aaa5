/* zlib's own gzread() waits for a full buffer, which would hold up the lines of a live pipe. */
#include "formats/text/gzip.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "core/memory.h"

enum {
    GZIP_WINDOW = MAX_WBITS + 16
};

struct gzip_file {
    int fd;
    int64_t offset;
    bool compressed, in_member;
    z_stream stream; /* its input is what is left of `block`, also for a plain file */
    unsigned char block[64 * 1024];
};

struct gzip_file *gzip_open(int fd)
{
    struct gzip_file *file = xcalloc(1, sizeof *file);

    file->fd = fd;
    return file;
}

void gzip_close(struct gzip_file *file)
{
    if (file->compressed)
        inflateEnd(&file->stream);
    close(file->fd);
    free(file);
}

static ssize_t refill(struct gzip_file *file, struct error *error)
{
    ssize_t got = TEMP_FAILURE_RETRY(read(file->fd, file->block, sizeof file->block));

    if (got < 0) {
        error_set(error, ERROR_FAILED, "%m");
        return -1;
    }
    if (file->offset == 0 && got >= 2 && memcmp(file->block, "\x1f\x8b", 2) == 0)
        file->compressed = inflateInit2(&file->stream, GZIP_WINDOW) == Z_OK;
    file->offset += got;
    file->stream.next_in = file->block;
    file->stream.avail_in = (uInt)got;
    return got;
}

static ssize_t copy(z_stream *stream, char *into, size_t size)
{
    size = MIN(size, stream->avail_in);
    memcpy(into, stream->next_in, size);
    stream->next_in += size;
    stream->avail_in -= (uInt)size;
    return (ssize_t)size;
}

ssize_t gzip_read(struct gzip_file *file, char *into, size_t size, struct error *error)
{
    z_stream *stream = &file->stream;

    stream->next_out = (Bytef *)into;
    stream->avail_out = (uInt)size;
    while (stream->avail_out == size) {
        if (stream->avail_in == 0 && refill(file, error) < 0)
            return -1;
        if (!file->compressed)
            return copy(stream, into, size);
        if (stream->avail_in == 0 && !file->in_member)
            return 0;

        /* Files that were joined with cat are one member after another. */
        int status = inflate(stream, Z_NO_FLUSH);
        file->in_member = status != Z_STREAM_END;
        if ((file->in_member ? status : inflateReset(stream)) != Z_OK) {
            error_set(error, ERROR_INPUT, "its gzip data is %s",
                      status == Z_BUF_ERROR ? "cut short" : "damaged");
            return -1;
        }
    }
    return (ssize_t)(size - stream->avail_out);
}

int64_t gzip_offset(const struct gzip_file *file)
{
    return file->offset;
}
