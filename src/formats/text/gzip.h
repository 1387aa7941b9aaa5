/* Reads a file that may be compressed with gzip, as if it were not. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "core/error.h"

struct gzip_file;

/* Takes over the descriptor. */
struct gzip_file *gzip_open(int fd);
void gzip_close(struct gzip_file *file);

/* As read(): it gives what has come so far, 0 at the end, and -1 on an error. */
ssize_t gzip_read(struct gzip_file *file, char *into, size_t size, struct error *error);

/* How much of the file itself has been read. */
int64_t gzip_offset(const struct gzip_file *file);
