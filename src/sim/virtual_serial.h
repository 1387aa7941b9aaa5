/*
 * The board's end of a stream of bytes: a pseudo-terminal, or a TCP port as a serial gateway has.
 * The far end may come and go. What is sent while nobody is there is lost, as on a real wire.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <systemd/sd-event.h>

#include "core/error.h"

struct virtual_serial;

/* Called from the event loop; they must not close the port. */
struct virtual_serial_handler {
    void (*bytes)(void *context, const uint8_t *bytes, size_t size);
    void (*ready)(void *context); /* virtual_serial_is_ready() has become true */
    void (*hung_up)(void *context);
};

/* `symlink_path` may be NULL; otherwise it leads to the terminal until the port is closed. */
struct virtual_serial *virtual_serial_open_pty(sd_event *loop, const char *symlink_path,
                                               const struct virtual_serial_handler *handler,
                                               void *context, struct error *error);

/* `endpoint` is HOST:PORT, where port 0 is any free one. A new client replaces the last. */
struct virtual_serial *virtual_serial_open_tcp(sd_event *loop, const char *endpoint,
                                               const struct virtual_serial_handler *handler,
                                               void *context, struct error *error);
void virtual_serial_close(struct virtual_serial *serial);

const char *virtual_serial_address(const struct virtual_serial *serial);

/* Sends all of the bytes, sooner or later, or none. */
void virtual_serial_send(struct virtual_serial *serial, const void *bytes, size_t size);

/* Whether bytes wait for the far end to read. */
bool virtual_serial_is_congested(const struct virtual_serial *serial);

/* Whether the far end is there, has finished setting its port up, and keeps up. */
bool virtual_serial_is_ready(const struct virtual_serial *serial);
