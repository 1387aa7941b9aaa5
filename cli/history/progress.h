/* A bar on standard error, if that is a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    bool shown;
    bool drawn;
    int64_t due;
};

/* It is not shown where the output itself goes to the terminal. */
struct progress progress_start(bool output_on_terminal);

/* `fraction` is negative if the whole is not known. */
void progress_show(struct progress *progress, double fraction, uint64_t samples);

/* Wipes the bar. */
void progress_end(struct progress *progress);
