/* Finds the driver for the board on a link, by listening first and then by read requests. */
#pragma once

#include "protocol/driver.h"

struct finding {
    const struct driver *driver;
    int rate;                      /* 0 where it is not ours to set */
    const struct options *options; /* the driver's own keys */
    const struct options *identity;
    const struct sample *sample;
};

struct search_request {
    const char *address;
    int rate;                      /* the only one to try, or 0 */
    const struct driver *driver;   /* the only one to try, or NULL */
    const struct options *options; /* a driver that does not take them all is not tried */

    void *context;
    void (*progress)(void *context, const char *what);
    /* Called for each board: more than once only on a CAN bus. */
    void (*found)(void *context, const struct finding *finding);
};

/* False, with the likeliest reason, if nothing was found. */
bool search_link(const struct search_request *request, struct error *error);
