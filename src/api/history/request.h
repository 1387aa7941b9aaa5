/*
 * What is asked of a device's history, by bmsctl's flags or a query string: `from`, `to` and
 * `channels`. This folder answers both alike, and may use core, formats and store.
 */
#pragma once

#include "core/options.h"
#include "formats/logs/sample_table.h"
#include "store/store.h"

/* One name in `channels`. */
struct choice {
    struct sample_column column;
    bool whole_list; /* the list that the column's channel is in */
};

struct history_range {
    int64_t from_ms, to_ms;
    bool open_start, open_end; /* it was asked for from the first sample, or to the last */
    struct choice *choices;    /* none stands for all */
    size_t choice_count;
};

/* A bound may also be "first" or "last". `from` and `to` are the defaults, in the same words. */
bool history_range_parse(struct history_range *range, struct store *store, const char *device,
                         const struct options *options, const char *from, const char *to,
                         struct error *error);
void history_range_free(struct history_range *range);

/* The columns that were chosen, where "all" and whole lists mean what `available` has. */
void history_range_columns(const struct history_range *range, const struct sample *available,
                           struct sample_table *table);

/* Fails as not found, with the nearest name, unless the database has had samples of the device. */
bool history_check_device(struct store *store, const char *device, struct error *error);
