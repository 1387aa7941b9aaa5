/* What is concluded from all of a device's daily results, kept because that too takes time. */
#pragma once

#include "store/daily/kind.h"
#include "store/store.h"

struct daily_report {
    struct buffer data; /* empty if none is stored, or it is damaged, or another release made it */

    /* The times of the samples that have come since it was made; both NEVER if none has. */
    int64_t new_first_ms, new_last_ms;

    int64_t device, next_number, erasures; /* for daily_report_save() */
};

/* The data is to be freed, even on failure. */
bool daily_report_load(struct store *store, const struct daily_kind *kind, const char *device,
                       struct daily_report *report, struct error *error);

/* Stores new data in a report that was loaded before the daily results were read. */
bool daily_report_save(struct store *store, const struct daily_kind *kind, const char *device,
                       const struct daily_report *report, struct error *error);
