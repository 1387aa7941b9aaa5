/*
 * Months in the life of a pack, as its board would report them: cells, their duty, a charger, a
 * balancer, imperfect sensors and a fault. It runs as fast as it can, and is the same for a seed.
 */
#pragma once

#include "sim/life/cells.h"

struct life;

struct life *life_create(const struct life_plan *plan);
void life_destroy(struct life *life);

/* NULL after the last. It lasts until the next call, and sample_derive() is left to the caller. */
const struct sample *life_next(struct life *life);

/* The life goes on with another time between its samples. */
void life_set_interval(struct life *life, int64_t interval_ms);

/* The truth, at the time of the latest sample. */
const struct life_cells *life_truth(const struct life *life);
