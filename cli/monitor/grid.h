/* A sample's cells or temperatures, drawn as fully as the room allows. */
#pragma once

#include <jansson.h>

#include "cli/monitor/term_writer.h"
#include "core/sample.h"

enum grid_kind {
    GRID_CELLS,
    GRID_TEMPS,
};

/* NaN is a value or a limit that is not known. */
struct grid {
    enum grid_kind kind;
    size_t count;
    double values[LIST_MAX];
    struct set balancing;
    size_t lowest, highest;           /* `count` if no value is known */
    double least, most;               /* the limits */
    double warn_least, warn_most;     /* the warning levels */
    int module;                       /* values to a module; 0 unless there are several modules */
    double told_lowest, told_highest; /* for a board that reports only these */
};

void grid_read(struct grid *grid, enum grid_kind kind, const json_t *sample, const json_t *device);

/* The rows, with the heading, in which every value can be given as a number. */
int grid_least_rows(const struct grid *grid, int width);

/* How many it takes when offered `rows`. It may be more, which then have to be scrolled to. */
int grid_rows(const struct grid *grid, int width, int rows, bool may_sketch);

/* With `may_sketch`, a value shrinks to one character rather than go past `rows`. */
void grid_draw(const struct grid *grid, struct term_writer *writer, int rows, bool may_sketch);
