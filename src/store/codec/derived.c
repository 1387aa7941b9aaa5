#include "store/codec/derived.h"

#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"

enum {
    PACK_V = FIELD_READINGS + READING_PACK_V,
    CURRENT_A = FIELD_READINGS + READING_CURRENT_A,
    POWER_W = FIELD_READINGS + READING_POWER_W,
    LOWEST_CELL_V = FIELD_READINGS + READING_LOWEST_CELL_V,
    HIGHEST_CELL_V = FIELD_READINGS + READING_HIGHEST_CELL_V,
    CELL_SPREAD_MV = FIELD_READINGS + READING_CELL_SPREAD_MV,
    LOWEST_TEMP_C = FIELD_READINGS + READING_LOWEST_TEMP_C,
    HIGHEST_TEMP_C = FIELD_READINGS + READING_HIGHEST_TEMP_C,
    PACK_TEMP_C = FIELD_READINGS + READING_PACK_TEMP_C,

    POWER_DIVISOR = 100000, /* from 0.1 mV times mA to 10 mW */
};

const unsigned derived_fields[DERIVED_COUNT] = {
    PACK_V, LOWEST_CELL_V, HIGHEST_CELL_V, CELL_SPREAD_MV, POWER_W, LOWEST_TEMP_C, HIGHEST_TEMP_C};

bool field_is_derived(unsigned field)
{
    for (size_t i = 0; i < DERIVED_COUNT; i++)
        if (derived_fields[i] == field)
            return true;
    return false;
}

static bool field_is_cell(unsigned field)
{
    return field / LIST_MAX == LIST_CELLS_V;
}

bool field_is_battery_temp(unsigned field)
{
    return field / LIST_MAX == LIST_TEMPS_C || field == PACK_TEMP_C;
}

static const int32_t *values_if(bool (*is_input)(unsigned field), const struct column *column)
{
    return is_input(column->field) ? column->values : NULL;
}

/* In these, it helps that absent is less than unknown, and unknown less than any value. */

static void sum_cells(const struct block *block, int32_t *out)
{
    int64_t *sums = xcalloc(block->rows, sizeof *sums);

    for (size_t i = 0; i < block->column_count; i++) {
        const int32_t *cell = values_if(field_is_cell, &block->columns[i]);

        for (size_t row = 0; cell && row < block->rows; row++) {
            if (value_known(cell[row]))
                sums[row] += cell[row];
            if (cell[row] == VALUE_UNKNOWN || out[row] == VALUE_ABSENT)
                out[row] = cell[row];
        }
    }
    for (size_t row = 0; row < block->rows; row++)
        if (value_known(out[row]))
            out[row] = value_of(sums[row]);
    free(sums);
}

static void find_extreme(const struct block *block, bool (*is_input)(unsigned field), bool lowest,
                         int32_t *out)
{
    for (size_t i = 0; i < block->column_count; i++) {
        const int32_t *values = values_if(is_input, &block->columns[i]);

        for (size_t row = 0; values && row < block->rows; row++) {
            int32_t low = MIN(out[row], values[row]), high = MAX(out[row], values[row]);

            out[row] = lowest && value_known(low) ? low : high;
        }
    }
}

static int64_t difference(int64_t highest, int64_t lowest)
{
    return highest - lowest;
}

static int64_t power(int64_t voltage, int64_t current)
{
    return divide_rounded(voltage * current, POWER_DIVISOR);
}

static void combine(const struct block *block, unsigned first, unsigned second,
                    int64_t (*formula)(int64_t, int64_t), int32_t *out)
{
    const int32_t *a = block_find(block, first), *b = block_find(block, second);

    for (size_t row = 0; a && b && row < block->rows; row++) {
        int32_t least = MIN(a[row], b[row]);

        out[row] = value_known(least) ? value_of(formula(a[row], b[row])) : least;
    }
}

void derive_column(const struct block *block, unsigned field, int32_t *out)
{
    for (size_t row = 0; row < block->rows; row++)
        out[row] = VALUE_ABSENT;
    if (field == PACK_V)
        sum_cells(block, out);
    else if (field == CELL_SPREAD_MV)
        combine(block, HIGHEST_CELL_V, LOWEST_CELL_V, difference, out);
    else if (field == POWER_W)
        combine(block, PACK_V, CURRENT_A, power, out);
    else if (field == LOWEST_TEMP_C || field == HIGHEST_TEMP_C)
        find_extreme(block, field_is_battery_temp, field == LOWEST_TEMP_C, out);
    else
        find_extreme(block, field_is_cell, field == LOWEST_CELL_V, out);
}

void block_derive(struct block *block)
{
    int32_t *derived = xcalloc(block->rows, sizeof *derived);

    for (size_t i = 0; i < DERIVED_COUNT; i++) {
        int32_t *values = block_find(block, derived_fields[i]);

        derive_column(block, derived_fields[i], derived);
        for (size_t row = 0; row < block->rows; row++) {
            if (!values && derived[row] != VALUE_ABSENT)
                values = block_column(block, derived_fields[i]);
            if (values && values[row] == VALUE_ABSENT)
                values[row] = derived[row];
        }
    }
    free(derived);
}
