/* Gets lines to a server, and makes sense of its answers: what to try again, and what to give up.
 */
#pragma once

#include "daemon/outputs/http_client.h"

/* Start from {client, site}. */
struct influx_writer {
    struct http_client *client;
    const char *site;

    /* Of the latest delivery. */
    struct http_result answer;    /* the last one; the cause, if it failed */
    bool server_suspect;          /* it may have been restarted since the delivery before */
    bool too_large;               /* it had to be sent in pieces */
    size_t rejected;              /* lines that the server will never take */
    struct http_result rejection; /* why, for the last of them */
    int splits_left;
};

/* False if it is to be tried again later. Otherwise each line has been taken or rejected. */
bool influx_writer_send(struct influx_writer *writer, const char *lines, size_t length);

/* Sends no lines, to learn whether the server is still there. */
bool influx_writer_ping(struct influx_writer *writer);
