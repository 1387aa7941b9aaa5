/* Slows down an address from which bad tokens keep coming. No I/O and no clock. */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

enum {
    THROTTLE_PEERS = 256,
    THROTTLE_FREE_FAILURES = 5,
};

/* Start from {0}. IPv4 addresses are given in their IPv6 form. */
struct throttle {
    struct throttled_peer {
        struct in6_addr address;
        unsigned failures;
        int64_t failed_at;
    } peers[THROTTLE_PEERS];
};

/* How long it is until the address may try a token again; 0 if it may now. */
int64_t throttle_wait(struct throttle *throttle, const struct in6_addr *address, int64_t now);

/* Returns how many times in a row the address has now failed. */
unsigned throttle_fail(struct throttle *throttle, const struct in6_addr *address, int64_t now);
