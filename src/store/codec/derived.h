/*
 * The columns that follow from others. They match sample_derive_absent(), but are part of the file
 * format: a chunk leaves out a column that equals its formula, so a formula can never change, and
 * a new one takes a new format version.
 */
#pragma once

#include "store/codec/block.h"

enum {
    DERIVED_COUNT = 7
};

/* Each comes after those that it is worked out from. */
extern const unsigned derived_fields[DERIVED_COUNT];

bool field_is_derived(unsigned field);

/* Whether lowest_temp_c and highest_temp_c are worked out from it. */
bool field_is_battery_temp(unsigned field);

/* Works out one of them for every row, from the block's other columns. */
void derive_column(const struct block *block, unsigned field, int32_t *out);

/* Fills in all of them wherever they are absent. */
void block_derive(struct block *block);
