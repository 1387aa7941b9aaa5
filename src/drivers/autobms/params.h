/* The AutoBMS's parameters: their ranges and rules, and how they go over the wire. */
#pragma once

#include "core/buffer.h"
#include "core/params.h"

/* In wire order. */
enum autobms_param {
    AUTOBMS_CELL_NOMINAL,
    AUTOBMS_CELL_CAPACITY,
    AUTOBMS_CELLS_SERIES,
    AUTOBMS_CELLS_PARALLEL,
    AUTOBMS_TEMP_MAX,
    AUTOBMS_CHARGE_TEMP_MAX,
    AUTOBMS_CHARGE_TEMP_MIN,
    AUTOBMS_TEMP_MIN,
    AUTOBMS_CURRENT_MAX,
    AUTOBMS_CELL_MIN,
    AUTOBMS_CELL_MAX,
    AUTOBMS_BALANCE_MIN,
    AUTOBMS_BALANCE_ON,
    AUTOBMS_BALANCE_OFF,
    AUTOBMS_PARAMS
};

extern const struct param_table autobms_param_table;

/* A count, which a board may send as 16 or as 16000. */
int32_t autobms_count(int32_t wire);

void autobms_params_decode(const int32_t wire[AUTOBMS_PARAMS], struct param_set *set);

/* The line that stores a valid set. Counts are written the way that they are in `reported`. */
void autobms_params_encode(const struct param_set *set, const int32_t reported[AUTOBMS_PARAMS],
                           struct buffer *line);
