#include "protocol/foreign.h"

enum {
    RUN_GAP_MAX = 20, /* ms; USB adapters batch bytes for 16 */
    RUN_LEAST = 6,    /* the shortest request of any protocol */
    WHILE_AGO = 250,  /* ms */
    WORDS_LEAST = 6,  /* that count as evidence */
};

static bool came_earlier(const struct foreign_traffic *traffic)
{
    for (size_t i = 0; i < traffic->earlier; i++)
        if (traffic->words[i] == traffic->word)
            return true;
    return false;
}

enum foreign_verdict foreign_traffic_hear(struct foreign_traffic *traffic, struct span bytes,
                                          int64_t now)
{
    bool was_suspect = traffic->count >= WORDS_LEAST;

    if (now - traffic->heard_at > RUN_GAP_MAX)
        traffic->run = 0;
    traffic->heard_at = now;
    if (now - traffic->earlier_at >= WHILE_AGO) {
        traffic->earlier = traffic->count;
        traffic->earlier_at = now;
    }
    for (size_t i = 0; i < bytes.size; i++) {
        traffic->word = traffic->word << 8 | bytes.data[i];
        if (++traffic->run < RUN_LEAST)
            continue;
        if (came_earlier(traffic))
            traffic->repeats++;
        else if (traffic->count < FOREIGN_WORDS_MAX)
            traffic->words[traffic->count++] = traffic->word;
    }
    if (traffic->repeats >= WORDS_LEAST) {
        traffic->repeats = 0;
        return FOREIGN_MASTER;
    }
    return !was_suspect && traffic->count >= WORDS_LEAST ? FOREIGN_SUSPECT : FOREIGN_NO_NEWS;
}
