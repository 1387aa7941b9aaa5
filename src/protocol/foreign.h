/*
 * Tells a master that speaks another protocol, or at another rate, from other bytes that make no
 * frame. A master sends runs of bytes, and repeats itself. An idle line gives stray bytes, noise
 * does not repeat, and a gateway greets only once.
 */
#pragma once

#include "protocol/fields.h"

enum {
    FOREIGN_WORDS_MAX = 256
};

/* Start from zeros. A word is any four bytes in a row. */
struct foreign_traffic {
    uint32_t word, words[FOREIGN_WORDS_MAX];
    size_t run, count;
    size_t earlier; /* how many of the words came a while ago */
    size_t repeats;
    int64_t heard_at, earlier_at;
};

enum foreign_verdict {
    FOREIGN_NO_NEWS,
    FOREIGN_SUSPECT, /* given once: it is worth waiting for a repeat */
    FOREIGN_MASTER,
};

enum foreign_verdict foreign_traffic_hear(struct foreign_traffic *traffic, struct span bytes,
                                          int64_t now);
