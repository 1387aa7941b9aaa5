/*
 * A device's samples with from_ms <= time < to_ms, oldest first, in constant memory. No transaction
 * stays open between calls, so a reader may take as long as it likes.
 */
#pragma once

#include "core/channel.h"
#include "store/store.h"

struct cursor;

struct cursor *cursor_open(struct store *store, const char *device, int64_t from_ms, int64_t to_ms);

/* False, with the cause, if it had stopped at an error and not at the end. */
bool cursor_close(struct cursor *cursor, struct error *error);

/* False at the end, or on an error. */
bool cursor_next(struct cursor *cursor, struct sample *sample);

/* What the samples of a range hold. In both, a value is 0 if it is there and absent if not. */
struct sample_shape {
    struct sample some; /* in at least one of them */
    struct sample all;
    uint64_t count;
};

bool store_read_shape(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                      struct sample_shape *shape, struct error *error);
