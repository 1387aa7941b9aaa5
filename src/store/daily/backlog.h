/*
 * Which days have samples that are in no result yet. Samples are numbered as they arrive, so this
 * finds live ones and imports of any age alike. All of this runs within a transaction.
 */
#pragma once

#include "store/daily/tables.h"

struct backlog {
    int64_t cursor;      /* as it is stored */
    int64_t next_number; /* of the device, when this was found */
    struct backlog_day {
        int64_t day_ms;
        int64_t number; /* no sample of this day with a lower one is waiting */
    } * days;           /* in order of time; the result of one may yet be up to date */
    size_t count;
};

void backlog_find(const struct daily_series *series, struct backlog *backlog);
void backlog_free(struct backlog *backlog);

/* The earliest time in a range that a sample from `number` on has, or NEVER. */
int64_t backlog_earliest(struct store *store, int64_t device, int64_t number, int64_t from_ms,
                         int64_t to_ms);

/* The first and the last time of the samples from `number` on; both NEVER if there are none. */
void backlog_span(struct store *store, int64_t device, int64_t number, int64_t *first_ms,
                  int64_t *last_ms);
