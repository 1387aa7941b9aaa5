/* Gets lines to a server, and makes sense of its answers: what to try again, and what to give up.
 */
#pragma once

#include "daemon/outputs/remote_client.h"

/* Start from {remote, client}. */
struct influx_writer {
    const struct remote *remote;
    struct remote_client *client;
    bool other_scheme; /* the token goes with the scheme that the url does not suggest */

    /* Of the latest delivery. */
    struct remote_answer answer;    /* the last one; the cause, if it failed */
    bool server_suspect;            /* it may have been restarted since the delivery before */
    bool too_large;                 /* it had to be sent in pieces */
    size_t rejected;                /* lines that the server will never take */
    struct remote_answer rejection; /* why, for the last of them */
    int splits_left;
};

/* False if it is to be tried again later. Otherwise each line has been taken or rejected. */
bool influx_writer_send(struct influx_writer *writer, const char *lines, size_t length);

/* Sends no lines, to learn whether the server is still there. */
bool influx_writer_ping(struct influx_writer *writer);
