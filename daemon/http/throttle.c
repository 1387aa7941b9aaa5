#include "daemon/http/throttle.h"

#include "core/duration.h"
#include "core/macros.h"

enum {
    PAUSE_FIRST = 2 * SECOND,
    DOUBLINGS_MAX = 5,
    FORGIVEN_AFTER = 10 * MINUTE,
};

/* The address's entry; or else the one that failed longest ago, to be taken over. */
static struct throttled_peer *find(struct throttle *throttle, const struct in6_addr *address)
{
    struct throttled_peer *oldest = throttle->peers;

    for (struct throttled_peer *peer = oldest; peer < throttle->peers + THROTTLE_PEERS; peer++) {
        if (IN6_ARE_ADDR_EQUAL(&peer->address, address))
            return peer;
        if (peer->failed_at < oldest->failed_at)
            oldest = peer;
    }
    return oldest;
}

int64_t throttle_wait(struct throttle *throttle, const struct in6_addr *address, int64_t now)
{
    const struct throttled_peer *peer = find(throttle, address);

    if (!IN6_ARE_ADDR_EQUAL(&peer->address, address) || peer->failures < THROTTLE_FREE_FAILURES)
        return 0;

    unsigned doublings = MIN(peer->failures - THROTTLE_FREE_FAILURES, (unsigned)DOUBLINGS_MAX);
    return MAX(peer->failed_at + ((int64_t)PAUSE_FIRST << doublings) - now, 0);
}

unsigned throttle_fail(struct throttle *throttle, const struct in6_addr *address, int64_t now)
{
    struct throttled_peer *peer = find(throttle, address);

    if (!IN6_ARE_ADDR_EQUAL(&peer->address, address) || now - peer->failed_at > FORGIVEN_AFTER)
        *peer = (struct throttled_peer){.address = *address};
    peer->failed_at = now;
    return ++peer->failures;
}
