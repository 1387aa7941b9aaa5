/* What is asked of a run over a file, and what came of it. */
#pragma once

#include "formats/logs/sample_json.h"
#include "protocol/driver.h"

struct playback {
    const struct driver *driver;
    const struct options *options;
    const char *path; /* "-" is standard input */
    /* When the file began, in place of what it says; or TIME_UNKNOWN. Raw bytes have no times. */
    int64_t start_ms;

    void *context;
    /* With its derived values, and its time or TIME_UNKNOWN. False ends the run as a failure. */
    bool (*sample)(void *context, const struct sample *sample, struct error *error);
    /* These two may be NULL. Repeats are dropped, and the text is fit to print. */
    void (*notice)(void *context, enum severity severity, const char *name, const char *message);
    void (*fact)(void *context, const char *name, const char *value); /* identity, parameters */
};

enum playback_format {
    PLAYBACK_RAW_BYTES,
    PLAYBACK_BYTE_LOG,
    PLAYBACK_CANDUMP,
    PLAYBACK_BOARD_LOG,
};

struct playback_summary {
    enum playback_format format;
    uint64_t samples;
    uint64_t bytes, frames;  /* read from the file */
    uint64_t frames_wanted;  /* those that the driver listens for */
    uint64_t lines_skipped;  /* because they made no sense */
    size_t first_skipped;    /* the number of the first such line */
    bool several_interfaces; /* and the `interface` key chose none */
    bool looks_like_text;    /* of raw bytes */
    uint64_t rejects[REJECT_COUNT];
};
