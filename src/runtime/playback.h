/*
 * Runs a driver over a file, in constant memory. A driver of bytes takes what its board sent, saved
 * as it came, or a byte log. A CAN driver takes candump's output or, if it has a receive_bytes()
 * too, its board's own text log, whose samples it stamps with the time since that log's start.
 */
#pragma once

#include "formats/logs/sample_json.h"
#include "protocol/driver.h"

/* The keys that are playback's own, beside the driver's. */
extern const struct option_spec playback_keys[];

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

/* The summary is filled even on failure. A file that gives no sample is not one. */
bool playback_run(const struct playback *playback, struct playback_summary *summary,
                  struct error *error);

/* Sets the error to the likeliest reason why a run gave no sample. Always false. */
bool playback_explain_nothing(const struct playback *playback,
                              const struct playback_summary *summary, struct error *error);
