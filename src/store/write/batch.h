/* What waits in memory for the next commit. Start from {0}. */
#pragma once

#include "store/db.h"

struct batch {
    struct sample_queue *queues; /* one for each device, sorted by name */
    size_t queue_count;
    size_t samples, sample_bytes;

    struct event *events; /* their details are the batch's own */
    size_t event_count;
    struct state_change *states;
    size_t state_count;

    struct renaming *renamings; /* of what is stored; all else in the batch has the new names */
    size_t renaming_count;
};

/* Leaves the batch empty and ready for use. */
void batch_free(struct batch *batch);

bool batch_is_empty(const struct batch *batch);

void batch_add_sample(struct batch *batch, const char *device, const struct sample *sample);

/* Appends a device's samples, as sample_pack() wrote them. */
void batch_copy_samples(const struct batch *batch, const char *device, struct buffer *out);

/* These replace what the batch holds for the same id, or the same key. */
void batch_put_event(struct batch *batch, const struct event *event);
void batch_put_state(struct batch *batch, const char *device, const char *key, const char *value);

/* Renames a device's samples and events, both here and in the file; a NULL `to` deletes them. */
void batch_rename(struct batch *batch, const char *from, const char *to);

/* These move things to the end of another batch: the samples, or all else, which goes first. */
void batch_move_samples(struct batch *to, struct batch *from);
void batch_move_notes(struct batch *to, struct batch *from);

/* Within a transaction. */
void batch_write(const struct batch *batch, struct store *store);
