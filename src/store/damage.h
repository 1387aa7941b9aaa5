/*
 * What reading has found damaged. Damage fails the call that meets it, unless the caller has given
 * the store a list for it: the answer then has all that is intact, and the list says what it lacks.
 */
#pragma once

#include "store/store.h"

enum damage_kind {
    DAMAGE_SAMPLES,
    DAMAGE_SUMMARIES, /* of samples that retention has deleted, or that are damaged too */
    DAMAGE_EVENTS,
    DAMAGE_NAMES, /* of devices or channels */
    DAMAGE_STATE, /* or any other table that has no kind of its own */
};

/* The kinds' names in the API, then NULL. */
extern const char *const damage_kind_names[];

struct damage {
    enum damage_kind kind;
    char device[DEVICE_NAME_MAX]; /* "" if it is not known, or concerns all */
    int64_t first_ms, last_ms;    /* the times that may be affected; see damage_has_times() */
};

/* Start from {0}. Spans that overlap are joined, and so are all further ones in a long list. */
struct damage_list {
    struct damage *items;
    size_t count;
};

void damage_list_free(struct damage_list *list);

static inline bool damage_has_times(const struct damage *damage)
{
    return damage->kind == DAMAGE_SAMPLES || damage->kind == DAMAGE_SUMMARIES;
}

/* A phrase such as "the samples from ... to ... cannot be read". */
struct damage_text {
    char text[128];
};

struct damage_text damage_text(const struct damage *damage);

/* Reading adds to this list from now on; NULL makes damage fail it again. Returns the old list. */
struct damage_list *store_note_damage_in(struct store *store, struct damage_list *list);

/* For the store's own files. `device` is an id, or 0. */
void damage_found(struct store *store, enum damage_kind kind, int64_t device, int64_t first_ms,
                  int64_t last_ms);
