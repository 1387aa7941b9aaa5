#include "cli/history/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "core/macros.h"
#include "os/clock.h"

#define REDRAW_INTERVAL (SECOND / 10)

enum {
    BAR_WIDTH = 30
};

struct progress progress_start(bool output_on_terminal)
{
    return (struct progress){.shown = !output_on_terminal && isatty(STDERR_FILENO)};
}

void progress_show(struct progress *progress, double fraction, uint64_t samples)
{
    char bar[BAR_WIDTH + 1] = "";

    if (!progress->shown || monotonic_ms() < progress->due)
        return;
    progress->due = monotonic_ms() + REDRAW_INTERVAL;
    progress->drawn = true;

    fraction = MIN(fraction, 1);
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i + 1 <= fraction * BAR_WIDTH ? '#' : '-';
    if (fraction >= 0)
        fprintf(stderr, "\r[%s] %3d%%  %" PRIu64 " samples", bar, (int)(fraction * 100), samples);
    else
        fprintf(stderr, "\r%" PRIu64 " samples", samples);
}

void progress_end(struct progress *progress)
{
    if (progress->drawn)
        fputs("\r\033[K", stderr);
    progress->drawn = false;
}
