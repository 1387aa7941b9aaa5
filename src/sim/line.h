/*
 * The board's end of a stream of bytes: a pseudo-terminal, or a TCP port as a serial gateway has.
 * The far end may come and go. What is sent while nobody is there is lost, as on a real wire.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <systemd/sd-event.h>

#include "core/error.h"

struct line;

/* Called from the event loop; they must not close the line. */
struct line_handler {
    void (*bytes)(void *context, const uint8_t *bytes, size_t size);
    void (*ready)(void *context); /* line_is_ready() has become true */
    void (*hung_up)(void *context);
};

/* `symlink_path` may be NULL; otherwise it leads to the terminal until the line is closed. */
struct line *line_open_pty(sd_event *loop, const char *symlink_path,
                           const struct line_handler *handler, void *context, struct error *error);

/* `endpoint` is HOST:PORT, where port 0 is any free one. A new client replaces the last. */
struct line *line_open_tcp(sd_event *loop, const char *endpoint, const struct line_handler *handler,
                           void *context, struct error *error);
void line_close(struct line *line);

const char *line_address(const struct line *line);

/* Sends all of the bytes, sooner or later, or none. */
void line_send(struct line *line, const void *bytes, size_t size);

/* Whether bytes wait for the far end to read. */
bool line_is_congested(const struct line *line);

/* Whether the far end is there, has finished setting its port up, and keeps up. */
bool line_is_ready(const struct line *line);
