/*
 * What a battery can read. A value outside these ranges is a fault of the measurement, and is
 * unknown. They are wide on purpose, because the value that looks wrong is the one that matters:
 * an overcharged or reversed cell, or two cells read as one through a broken sense wire.
 */
#pragma once

#include "core/channel.h"

enum {
    PLAUSIBLE_CELL_MIN = -10 * VOLT,
    PLAUSIBLE_CELL_MAX = 20 * VOLT, /* a "cell" may be a 12 V block */
    PLAUSIBLE_TEMP_MIN = -80 * DEGREE,
    PLAUSIBLE_TEMP_MAX = 250 * DEGREE,
    PLAUSIBLE_PERCENT_MIN = -25 * PERCENT, /* a charge counter drifts */
    PLAUSIBLE_PERCENT_MAX = 125 * PERCENT,
    PLAUSIBLE_HEALTH_MIN = 0,
    PLAUSIBLE_HEALTH_MAX = 200 * PERCENT, /* a cell may hold more than its label says */
};

struct value_range {
    int32_t min, max;
};

/* False for a channel that may have any value, such as a current. */
bool plausible_range(struct channel channel, struct value_range *range);

/* The value; or unknown, if it is known and outside the channel's range. */
int32_t plausible_value(struct channel channel, int32_t value);

/* plausible_value() for every channel of a sample. */
void sample_drop_implausible(struct sample *sample);

/* How much of a sample was the zeros that a board sends in place of what it has not measured. */
enum placeholder {
    PLACEHOLDER_NONE,
    PLACEHOLDER_PART,  /* all of the cells, or the pack's totals; they are now unknown */
    PLACEHOLDER_WHOLE, /* it is no sample */
};

/* For a sample without derived values. One zero is a reading: it takes several that agree. */
enum placeholder sample_drop_placeholders(struct sample *sample);
