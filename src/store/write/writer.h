/* The recorder's dealings with the file. Its calls block, and are for one thread at a time. */
#pragma once

#include "store/write/batch.h"
#include "store/write/recorder_settings.h"

struct writer;

/*
 * Its events, which have no id yet, go to `announce`. A full disk is not a failure. Nor is damage,
 * now or later: the file is set aside, and a new one takes its place.
 */
struct writer *writer_open(const char *path, void (*announce)(void *context, struct event *event),
                           void *context, struct error *error);
void writer_close(struct writer *writer);

/* As it was when the writer was opened. */
int64_t writer_last_event_id(const struct writer *writer);

int64_t writer_file_size(const struct writer *writer);

/* Where a damaged file has been set aside, for as long as it is there; or "". */
const char *writer_set_aside(const struct writer *writer);

/* A reader has found damage. The file is set aside if its structure is affected. */
void writer_check(struct writer *writer, const struct error *finding);

struct commit {
    struct batch batch;
    bool stepped; /* the clock has, by `step_ms` in all */
    int64_t step_ms;
    bool last; /* nothing follows, so all is sealed */
};

/* Writes all of it or nothing. */
bool writer_commit(struct writer *writer, const struct commit *commit, struct error *error);

/* Deletes some of what is past the limits, continues an upgrade, and says when to call again. */
bool writer_prune(struct writer *writer, const struct recorder_settings *settings, int64_t *due,
                  struct error *error);
