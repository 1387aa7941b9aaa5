/* A weekly message with each device's energy, status and health. */
#pragma once

#include "daemon/outputs/output.h"

/* Start from {0}. It belongs to the event loop. */
struct digest {
    struct time_zone *zone; /* NULL if no digest is wanted */
    int64_t time_of_week;   /* local, from Monday at 00:00 */
    int64_t latest_ms;      /* the time that the latest was due; 0 before the first look */

    const struct output_context *context;
    void (*done)(void *owner, const char *days, const char *text);
    void *owner;

    /* A worker has these while `busy`. */
    bool busy;
    struct task task;
    int64_t due_ms, from_ms, to_ms;
    struct digest_row *rows;
    size_t count;
};

/* Reads the key `digest`, such as "sunday 18:00". */
bool digest_read(struct digest *digest, const struct options *options, struct error *error);
void digest_free(struct digest *digest);

/* Begins one if it is due, which ends in `done`. Returns how long to wait before the next call. */
int64_t digest_advance(struct digest *digest, int64_t wall_ms);
