#include "protocol/rounds.h"

enum {
    PAUSE = 50 /* ms; longer than the gaps that a USB adapter puts into a burst */
};

void round_news(struct round *round, const struct driver_host *host, int64_t now)
{
    if (round->due == NEVER)
        round->first_news = now;

    int64_t paused = now + MIN(PAUSE, host->poll_interval / 2 + 1);
    round->due = MAX(MIN(paused, round->first_news + host->poll_interval), round->not_before);
}

void round_publish(struct round *round, struct driver_host *host, struct sample *sample,
                   int64_t now)
{
    /* A little early, or a board whose period is the interval would be ever further ahead. */
    round->not_before = now + host->poll_interval - host->poll_interval / 20;
    round->due = NEVER;
    host->sample(host, sample);
}
