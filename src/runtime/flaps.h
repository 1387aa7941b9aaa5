/*
 * Something that keeps coming back, such as a flag that chatters or a link on a loose cable, is
 * folded into one event with a count. Its first two times stay events of their own.
 */
#pragma once

#include <jansson.h>
#include <sys/queue.h>

#include "core/buffer.h"
#include "core/duration.h"
#include "core/event.h"

/* After this long without it, or this long in all, the next time begins afresh. */
#define FLAP_QUIET (10 * MINUTE)
#define FLAP_LENGTH_MAX DAY

struct flap {
    struct event first; /* the event that the later times are folded into */
    uint64_t times;
    int64_t began, ended; /* monotonic; `ended` is NEVER while it lasts */
    int64_t log_due;
    json_t *details;
    struct buffer details_text;
    LIST_ENTRY(flap) list;
};

LIST_HEAD(flaps, flap);

void flaps_free(struct flaps *flaps);

/*
 * Counts an event that has no id yet. If it is folded, it is given the id and the start of the
 * first, and the count; if not, the caller records it and sets `first.id`. The flap, and the
 * details that it gives the event, last until flap_end() and the next call of this.
 */
struct flap *flaps_begin(struct flaps *flaps, struct event *event, int64_t now);

/* For an event that has been given a new message and details: they get the count too. */
void flap_revise(struct flap *flap, struct event *event);

/* If the event is folded, its details get the count, and keep the worst value of all its times. */
void flap_end(struct flap *flap, struct event *event, int64_t now);

void flaps_rename(struct flaps *flaps, const char *from, const char *to);

/* Whether its event stands for more than one time. */
bool flap_is_folded(const struct flap *flap);
