#include "protocol/modbus/follower.h"

#include <string.h>

enum {
    ANSWER_TIME_MAX = 3 * SECOND,
    STRAY_BYTES_MAX = 5, /* more may have been a damaged request, which the next reply answers */
};

struct span modbus_follower_asked(const struct modbus_follower *follower, int64_t now)
{
    bool waiting =
        follower->skipped <= STRAY_BYTES_MAX && now - follower->heard_at <= ANSWER_TIME_MAX;

    return (struct span){follower->request, waiting ? follower->size : 0};
}

struct scan modbus_follower_scan(struct modbus_follower *follower, struct span bytes, int64_t now)
{
    struct scan scan = modbus_scan(bytes, modbus_follower_asked(follower, now));

    follower->skipped += scan.verdict == SCAN_BAD;
    return scan;
}

struct modbus_message modbus_follower_take(struct modbus_follower *follower, struct span frame,
                                           int64_t now)
{
    struct modbus_message message = modbus_parse(frame, modbus_follower_asked(follower, now));
    bool asks = message.kind == MODBUS_REQUEST || (message.kind == MODBUS_REPEAT && !message.fits);

    *follower = (struct modbus_follower){.size = asks ? frame.size : 0, .heard_at = now};
    memcpy(follower->request, frame.data, follower->size);
    return message;
}
