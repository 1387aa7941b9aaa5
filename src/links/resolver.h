/* Looks a host up without blocking the caller: a name server can take half a minute to fail. */
#pragma once

#include <stddef.h>
#include <sys/socket.h>

enum {
    RESOLVED_MAX = 8
};

struct resolved {
    int status; /* getaddrinfo()'s */
    size_t count;
    struct {
        struct sockaddr_storage storage;
        socklen_t size;
    } addresses[RESOLVED_MAX];
};

/*
 * Returns a descriptor from which one `struct resolved` can be read once it is ready, or -1 with
 * errno set. Closing the descriptor is all that it takes to lose interest.
 */
int resolver_start(const char *host, const char *port);
