/* Something about a battery that wants a person's attention, as it stands now. */
#pragma once

#include <stddef.h>

#include "core/event.h"

enum problem_kind {
    PROBLEM_ALARM,
    PROBLEM_NOTICE,
    PROBLEM_FINDING, /* of health */
};

enum problem_state {
    PROBLEM_ACTIVE,
    PROBLEM_UNCONFIRMED, /* no live value says whether it still holds */
    PROBLEM_OVER,        /* and latched, so it waits to be acknowledged */
};

extern const char *const problem_kind_names[];
extern const char *const problem_state_names[];

struct problem {
    enum problem_kind kind;
    enum problem_state state;
    /* Its id is 0 if it has none. While it is active, the message, the cell and the value are those
     * of the present worst. It has no details. */
    struct event event;
    const char *advice; /* "" for none; it lasts as long as the device is left alone */
};

/* Start from {0}, and free() the items. */
struct problems {
    struct problem *items;
    size_t count;
};

/* The pointer lasts until the next is added. */
struct problem *problems_add(struct problems *problems, enum problem_kind kind,
                             const struct event *event, const char *advice);

/* Puts the worst first. */
void problems_sort(struct problems *problems);
