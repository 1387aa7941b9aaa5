#include "drivers/bq76pl455/limits.h"

#include "core/decimal.h"

/* A limit on samples has 14 bits for 5 V, and a comparator's has 7, above a bit that stays clear.
 */
#define FULL_SCALE MICRO(5)
#define MILLIVOLT_STEP MICRO(0.001)
#define COMPARATOR_STEP MICRO(0.025)

enum {
    LEVELS = 1 << 14
};

static const struct param params[] = {
    {"cell_min_v", "Lowest cell voltage", "Voltage", 0, FULL_SCALE, MILLIVOLT_STEP, 0, "CELL_UV"},
    {"cell_max_v", "Highest cell voltage", "Voltage", 0, FULL_SCALE, MILLIVOLT_STEP, FULL_SCALE,
     "CELL_OV"},
    {"comparator_min_v", "Comparator's lowest voltage", "Comparators", MICRO(0.7), MICRO(3.875),
     COMPARATOR_STEP, MICRO(0.7), "COMP_UV"},
    {"comparator_max_v", "Comparator's highest voltage", "Comparators", MICRO(2), MICRO(5.175),
     COMPARATOR_STEP, MICRO(5.175), "COMP_OV"},
};

static const enum bq_register registers[COUNT(params)] = {BQ_CELL_UV, BQ_CELL_OV, BQ_COMP_UV,
                                                          BQ_COMP_OV};

static const struct param_rule rules[] = {
    {"voltage_window", "cell_min_v < cell_max_v", "no cell voltage would be allowed"},
    {"comparator_window", "comparator_min_v < comparator_max_v",
     "the comparators would trip at any voltage"},
};

const struct param_table bq_limit_table = {params, COUNT(params), rules, COUNT(rules)};

static bool is_comparator(size_t index)
{
    return params[index].step == COMPARATOR_STEP;
}

/* A level is a third of a millivolt, so every whole millivolt reads back as it was written. */
static int64_t limit_of(const struct bq_board *board, size_t index)
{
    uint32_t raw = bq_register(board, registers[index], is_comparator(index) ? U8 : U16_BE);

    if (is_comparator(index))
        return raw & 1 ? PARAM_NONE : params[index].min + (raw >> 1) * COMPARATOR_STEP;
    return divide_rounded((raw >> 2) * FULL_SCALE, LEVELS * MILLIVOLT_STEP) * MILLIVOLT_STEP;
}

void bq_limits_read(const struct bq_chain *chain, struct param_set *set)
{
    bool first = true;

    param_set_clear(set);
    for (const struct bq_board *board = chain->boards; board < chain->boards + chain->count;
         board++) {
        for (size_t i = 0; board->heard[BQ_LIMITS] && i < COUNT(params); i++)
            set->values[i] =
                first || set->values[i] == limit_of(board, i) ? limit_of(board, i) : PARAM_NONE;
        first &= !board->heard[BQ_LIMITS];
    }
}

void bq_put_limits(struct buffer *out, const struct param_set *set)
{
    for (size_t i = 0; i < COUNT(params); i++) {
        int64_t value = set->values[i];

        if (value == PARAM_NONE)
            continue;
        if (is_comparator(i))
            bq_put_write(out, BQ_ALL, registers[i],
                         (uint32_t)((value - params[i].min) / COMPARATOR_STEP) << 1, 1);
        else
            bq_put_write(out, BQ_ALL, registers[i],
                         (uint32_t)MIN(divide_rounded(value * LEVELS, FULL_SCALE), LEVELS - 1) << 2,
                         2);
    }
}
