/* One kind of result that is made from a device's samples, for each UTC day. */
#pragma once

#include "core/buffer.h"
#include "core/sample.h"

struct daily_result {
    int64_t day_ms;   /* the start of the day */
    unsigned version; /* of the kind that made it, which is another only if its samples are gone */
    const void *bytes;
    size_t size;
};

/* Its functions are pure, and run on any thread. */
struct daily_kind {
    const char *name; /* in the database */
    unsigned version; /* raise it when the same samples would give another result */
    int64_t margin;   /* a day is also given the samples this long before and after it */

    /* Returns the state that `add` and `finish` are given. */
    void *(*begin)(int64_t day_ms);

    /*
     * Optional. The same, to go on from a result with samples that are later than all of its own.
     * The outcome must be as if they had all been added at once. NULL if it cannot go on.
     */
    void *(*resume)(const struct daily_result *result);

    /* Samples come in order of time, and a time may repeat. */
    void (*add)(void *state, const struct sample *sample);

    /* Appends the result, or nothing if the day has none, and frees the state. */
    void (*finish)(void *state, struct buffer *out);
};
