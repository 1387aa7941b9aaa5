/* The rows of the tables `days` and `day_cursors`. All of this runs within a transaction. */
#pragma once

#include "store/daily/kind.h"
#include "store/db.h"

/* The results of one kind for one device. */
struct daily_series {
    struct store *store;
    const struct daily_kind *kind;
    const char *name;
    int64_t device;   /* its id, or 0 if it has no samples */
    int64_t erasures; /* as catalog_erasures() gave it before any sample was read */
};

/* A row of `days`. Start from {day_ms}. */
struct day_row {
    int64_t day_ms;
    unsigned version;
    int64_t number;                     /* it has taken in all of the day's samples below this */
    int64_t samples, first_ms, last_ms; /* of those that went into it */
    struct buffer data;
};

struct daily_result day_row_result(const struct day_row *row);

/* Fills in the row of row->day_ms. False if there is none, or it is damaged. */
bool day_row_load(const struct daily_series *series, struct day_row *row);
void day_row_save(const struct daily_series *series, const struct day_row *row);

/* Visits the results in a range of days up to the first damaged one, and returns where it ended. */
int64_t day_rows_visit(const struct daily_series *series, int64_t from_ms, int64_t to_ms,
                       void (*visit)(void *context, const struct daily_result *result),
                       void *context);

/* Every sample below this number is in a result of the kind's present version. */
int64_t day_cursor_load(const struct daily_series *series);
void day_cursor_save(const struct daily_series *series, int64_t number);

/* Has the results of every kind made again that took in some times, both included. */
void day_rows_forget(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms);

/* Gives a device another's results for the days that it lacks. They may outlive their samples. */
void day_rows_copy(struct store *store, int64_t from, int64_t to);

/* Fails the transaction if a result is damaged. */
void day_rows_verify(struct store *store);

/* For a repaired copy, which may have lost samples: deletes the rows that are damaged. */
void day_rows_repair(struct store *store);
