/* Gets lines to a server, and makes sense of its answers: what to try again, and what to give up.
 */
#pragma once

#include "daemon/export/poster.h"

/* Start from {poster, site}. */
struct courier {
    struct poster *poster;
    const char *site;

    /* Of the latest delivery. */
    struct answer answer;    /* the last one; the cause, if it failed */
    bool server_suspect;     /* it may have been restarted since the delivery before */
    bool too_large;          /* it had to be sent in pieces */
    size_t rejected;         /* lines that the server will never take */
    struct answer rejection; /* why, for the last of them */
    int splits_left;
};

/* False if it is to be tried again later. Otherwise each line has been taken or rejected. */
bool courier_deliver(struct courier *courier, const char *lines, size_t length);

/* Sends no lines, to learn whether the server is still there. */
bool courier_knock(struct courier *courier);
