/*
 * Finds the driver for the board on a link, by listening first and then by read requests. It runs
 * from the clock's timers and never waits, so the daemon can probe while it monitors.
 */
#pragma once

#include "protocol/driver.h"
#include "runtime/bus.h"

struct probe;

struct probe_finding {
    const struct driver *driver;
    int rate;                      /* 0 where it is not ours to set */
    const struct options *options; /* the driver's own keys, with `address` and `listen_only` */
    const struct options *identity;
    const struct sample *sample;
};

struct probe_request {
    const char *address;
    int rate;                      /* the only one to try, or 0 */
    const struct driver *driver;   /* the only one to try, or NULL */
    const struct options *options; /* a driver that does not take them all is not tried */
    bool first_only;               /* end at the first board, and do not look for its neighbours */

    /* These are called from the loop. Only `ended` may close the probe. */
    void *context;
    void (*progress)(void *context, const char *what);
    /* For each board on the line or the bus, as soon as it is known. */
    void (*found)(void *context, const struct probe_finding *finding);
    /* The link has been let go. `error` is NULL if a board was found, or else the likeliest cause.
     */
    void (*ended)(void *context, const struct error *error);
};

/* The request is copied. A serial line that a device is on is refused; a CAN bus is shared. */
struct probe *probe_open(struct buses *buses, const struct probe_request *request,
                         struct error *error);

/* At any time. Nothing more is sent or reported. */
void probe_close(struct probe *probe);
