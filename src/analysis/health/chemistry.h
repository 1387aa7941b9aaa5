/*
 * The little that health assumes of a kind of cell: how near to full or empty a voltage is. It is
 * needed to say what a pack holds. Comparing its cells works without it.
 */
#pragma once

#include "analysis/health/statistics.h"

struct chemistry;

/* The kind whose cells spend their charge around this voltage; NULL for one that is not known. */
const struct chemistry *chemistry_of(double middle_v);

/* The state of charge, from 0 to 1, of a cell at rest. Its sigma is how much makes differ. */
struct measure chemistry_soc(const struct chemistry *chemistry, double rest_v);
