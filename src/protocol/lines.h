/* Cuts a stream of bytes into lines, however it is split, at LF, CR or both. */
#pragma once

#include "protocol/driver.h"

enum {
    LINE_BYTES_MAX = 16 * 1024
};

/* Set the first three members, and zero the rest. */
struct lines {
    struct driver_host *host;
    /* The line is not empty, has '?' for any NUL, and may be changed. */
    void (*take)(void *state, char *line);
    void *state;

    bool skipping; /* to the end of this line */
    size_t length;
    char text[LINE_BYTES_MAX + 1];
};

void lines_feed(struct lines *lines, const uint8_t *bytes, size_t size);

/* Ends the line that is under way. */
void lines_flush(struct lines *lines);

void lines_clear(struct lines *lines);
