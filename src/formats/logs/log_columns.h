/* Which columns of a test log hold what, and in which units, by the names that testers give them.
 */
#pragma once

#include "core/options.h"
#include "core/sample.h"
#include "core/units.h"
#include "formats/text/csv.h"

enum log_role {
    LOG_TIME, /* elapsed, or else a date */
    LOG_CURRENT,
    LOG_VOLTAGE,
    LOG_TEMP,
    LOG_DATE, /* beside an elapsed time */
    LOG_MODE, /* charge or discharge, for a tester whose current has no sign */
    LOG_ROLES
};

#define NO_COLUMN SIZE_MAX

struct log_column {
    size_t index;
    struct scale scale; /* from the file's unit to ours; its factor is 0 if the file does not say */
};

struct log_columns {
    struct log_column of[LOG_ROLES];
    struct log_column cells[LIST_MAX];
    size_t cell_count;
    bool too_many_cells;
    struct log_column temps[LIST_MAX]; /* all that are as good as of[LOG_TEMP] */
    size_t temp_count;
};

/* `flags` may name columns. Whether there is a time and a voltage, as a header must have. */
bool log_columns_find(struct log_columns *columns, const struct csv_row *header,
                      const struct options *flags);

/* Takes the units from a row such as ";[V];[A]". False if it is not such a row. */
bool log_columns_take_units(struct log_columns *columns, const struct csv_row *row);

/* Checks that the columns which `flags` name were found, and takes the units that they give. */
bool log_columns_apply(struct log_columns *columns, const struct options *flags,
                       struct error *error);
