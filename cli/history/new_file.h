/*
 * A file that takes its name only once it is complete, so that a failure or a signal spoils nothing
 * and leaves nothing. One may be open at a time.
 */
#pragma once

#include <sys/types.h>

#include "core/error.h"

struct new_file {
    const char *path;
    char *draft; /* its name meanwhile */
    int fd;
};

bool new_file_open(struct new_file *file, const char *path, mode_t mode, struct error *error);

/* Gives the file its name if all went well, and else removes it. Returns whether it has. */
bool new_file_close(struct new_file *file, bool ok, struct error *error);

bool write_fully(int fd, const char *bytes, size_t size, struct error *error);

/* Ask this before opening a store: closing the file again would drop the store's locks on it. */
bool is_database(const char *path);

/* A database has its log beside it while it is open, or after a crash. */
bool has_log(const char *path);
