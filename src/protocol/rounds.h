/*
 * For boards that send a pack in many frames, unasked and with no mark where a round ends: values
 * that age one by one, and when to make a sample of them.
 */
#pragma once

#include "protocol/driver.h"

/* Start from {0}, which has never been heard. */
struct heard {
    int32_t value;
    int64_t expires;
};

static inline int32_t heard_value(const struct heard *heard, int64_t now)
{
    return now < heard->expires ? heard->value : VALUE_UNKNOWN;
}

static inline bool heard_is_lost(const struct heard *heard, int64_t now)
{
    return heard->expires != 0 && now >= heard->expires;
}

struct round {
    int64_t due; /* NEVER without news */
    int64_t first_news;
    int64_t not_before;
};

#define ROUND_START ((struct round){.due = NEVER})

/*
 * A value has come. A sample is due when the board pauses, or after the poll interval if it never
 * does, but no sooner than that interval after the last.
 */
void round_news(struct round *round, const struct driver_host *host, int64_t now);

void round_publish(struct round *round, struct driver_host *host, struct sample *sample,
                   int64_t now);
