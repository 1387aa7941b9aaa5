/* Where emulated boards are plugged in: a virtual serial port, or a real link. */
#pragma once

#include "links/link.h"

struct port;

struct port_settings {
    /*
     * NULL for a new pseudo-terminal; a free path for a symlink to one; tcp://HOST:PORT to listen;
     * or a serial port or CAN link that exists.
     */
    const char *link;
    enum medium medium;
    int rate;      /* bit/s, on a real link */
    int bus_rate;  /* the only one at which our own SLCAN adapter works; 0 for any */
    bool lossless; /* hold back what cannot be sent yet, where a real board would lose it */
};

/* Called from the event loop; they must not close the port. */
struct port_handler {
    void (*bytes)(void *context, const uint8_t *bytes, size_t size);
    void (*frame)(void *context, const struct can_message *frame);
    void (*ready)(void *context);                    /* port_is_ready() may have become true */
    void (*down)(void *context, const char *reason); /* of a real link */
};

struct port *port_open(sd_event *loop, const struct port_settings *settings,
                       const struct port_handler *handler, void *context, struct error *error);
void port_close(struct port *port);

/* The link to give a driver. */
const char *port_address(const struct port *port);

/* Whether what is sent now will arrive, as far as this end can tell. */
bool port_is_ready(const struct port *port);

void port_send_bytes(struct port *port, const void *bytes, size_t size);
void port_send_frame(struct port *port, const struct can_message *frame);
