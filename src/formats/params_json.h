/* Parameters in the shapes that the API and `bmsctl --json` give. */
#pragma once

#include <jansson.h>

#include "core/options.h"
#include "core/params.h"

json_t *param_value_json(int64_t value);

/* {"cell_max_v": 4.2}, of those that have a value. */
json_t *param_values_json(const struct param_table *table, const struct param_set *set);

/* {"params": [...], "rules": [...]}; `set` may be NULL, for no values. */
json_t *param_table_json(const struct param_table *table, const struct param_set *set);

/* Each value that differs, with what was read back unless `held` is NULL. */
json_t *param_changes_json(const struct param_table *table, const struct param_set *before,
                           const struct param_set *wanted, const struct param_set *held);

json_t *violations_json(const struct param_table *table, const struct param_set *wanted,
                        const struct violations *violations);

/* Reads named values into a change, which starts empty. An error names the value's origin. */
bool param_change_parse(const struct param_table *table, const struct options *values,
                        struct param_set *change, struct error *error);
